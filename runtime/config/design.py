"""The `[design]` table."""

from typing import Annotated, Literal

import msgspec

from .fields import NonNegative, Positive, Probability, Table


class DesignTable(Table, frozen=True, kw_only=True):
    horizon: Annotated[int, msgspec.Meta(ge=2)] = 100
    goal: Literal["max_discrimination", "least_costly"] = "max_discrimination"
    measure: Literal["worst_pair", "average"] = "worst_pair"
    weights: tuple[NonNegative, ...] | None = None
    input_norm: Positive | None = None
    output_norm: Positive | None = None
    input_amplitude: Positive | None = None
    output_amplitude: Positive | None = None
    input_rate: Positive | None = None
    cost: str | None = None
    success: Probability | None = None
