"""Estimates from independent runs, with 95% confidence intervals."""

from collections.abc import Sequence

import msgspec
import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

_TAIL = 0.025


class Estimate(msgspec.Struct, frozen=True):
    """A bound is None where there are too few runs for it."""

    value: float | None
    low: float | None = None
    high: float | None = None

    def __str__(self) -> str:
        value, low, high = (
            "-" if each is None else f"{each:.3g}" for each in (self.value, self.low, self.high)
        )
        return value if self.low is None and self.high is None else f"{value} [{low}, {high}]"


def mean(values: Sequence[float]) -> Estimate:
    """With Student's interval."""
    if len(values) < 2:
        return Estimate(float(values[0]) if values else None)
    middle = float(np.mean(values))
    half = float(stdtrit(len(values) - 1, 1 - _TAIL) * np.std(values, ddof=1) / np.sqrt(len(values)))
    return Estimate(middle, middle - half, middle + half)


def quantile(values: Sequence[float | None], level: float) -> Estimate:
    """Of the values that are not None, between two order statistics, which holds for any distribution."""
    known = sorted(value for value in values if value is not None)
    if not known:
        return Estimate(None)
    below = bdtr(np.arange(len(known)), len(known), level)  # that the quantile lies below each value
    lows, highs = np.flatnonzero(below <= _TAIL), np.flatnonzero(below >= 1 - _TAIL)
    return Estimate(
        float(f"{np.quantile(known, level):.6g}"),
        round(known[lows[-1]], 9) if len(lows) else None,
        round(known[highs[0]], 9) if len(highs) else None,
    )


def share(hits: int, runs: int) -> Estimate:
    """With the exact interval of Clopper and Pearson."""
    low = float(betaincinv(hits, runs - hits + 1, _TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, runs - hits, 1 - _TAIL)) if hits < runs else 1.0
    return Estimate(hits / runs, low, high)
