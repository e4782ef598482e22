"""Types that the configuration's tables share."""

from typing import Annotated

import msgspec

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e100)]
NonNegative = Annotated[float, msgspec.Meta(ge=0, le=1e100)]
Probability = Annotated[float, msgspec.Meta(gt=0, lt=1)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
Names = Annotated[tuple[Name, ...], msgspec.Meta(min_length=1, max_length=16)]
PerChannel = Positive | tuple[Positive, ...]


class Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One TOML table. A `ValueError` from `__post_init__` reaches the user with the table's name."""
