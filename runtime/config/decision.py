"""The `[decision]` table."""

from typing import Annotated, Literal

import msgspec

from .fields import NonNegative, Positive, Probability, Table


class DecisionTable(Table, frozen=True, kw_only=True):
    window: Annotated[int, msgspec.Meta(ge=2, le=1_000_000)] = 100
    alpha: Probability = 0.05
    sigma_bar: Annotated[float, msgspec.Meta(ge=1, le=1000)] = 2**0.5
    false_alarm_days: Positive = 30.0
    mode: Literal["watch", "identify"] = "watch"
    confidence: Annotated[float, msgspec.Meta(gt=0.5, lt=1)] = 0.99
    threshold_factor: Annotated[float, msgspec.Meta(ge=1, le=1e6)] = 1.0
    min_motion: NonNegative | tuple[NonNegative, ...] = 0.0
    max_motion: Positive | tuple[Positive, ...] | None = None
