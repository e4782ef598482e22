"""The two measures of wear, each as a series of deviations from health, with the levels that matter on it.

With a baseline, a deviation is a segment's indicators in units of their healthy spread. Without one, it is
the health index of a stretch of motion. benchmarks/advisory.py checks the constants.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import add
from typing import NamedTuple

import numpy as np

from ...models.model import Array
from ..baseline.comparison import Judged
from ..baseline.layout import Layout
from ..windows import Verdict

_SCATTER_SHARE = (
    0.5  # of the variance within an occasion, in a deviation's unit; less suits the alarm, more the climate
)
_LONGEST = 6.0  # spreads; a segment counts for no more, so that a few wild ones are no drift
_SPACING = 9  # segment lengths between two deviations at least, which is nearly a routine probe's interval
_INFORMATION = 100.0  # in one stretch, which gives its index a standard error of 0.1
_AVERAGED = 8  # stretches
_FEWEST_WINDOWS = 5  # in one stretch
_UNEVEN = 10  # times that information for one fault end a stretch, although another fault has too little
INDEX_SPREAD = 0.05  # of a healthy unit's index


class Scale(NamedTuple):
    """With m the mean of the last n deviations, their level is √(size(m)² − noise / n)."""

    fewest: int  # deviations that can establish a drift
    noise: float  # more is slower, and safer from a run of bad luck
    scatter: float  # in its place for the wear, which should be near 0 in nearly all healthy weather
    climate: float  # the level that a lasting change of climate may reach, and a drift must pass
    steady: float  # the level that is enough for a drift that has risen by as much along a line
    alarm: float  # the usual level at an alarm
    tolerated: float  # of the first deviations, as the difference between this unit and its models
    directed: bool  # each component points towards a fault; otherwise any direction counts

    def direction(self, mean: Array) -> Array:
        """The unit vector along which the mean has its size."""
        if self.directed:
            return np.eye(len(mean))[mean.argmax()]
        return mean / (np.linalg.norm(mean) + 1e-300)

    def size(self, means: Array) -> Array:
        """Of each row."""
        return means.max(axis=-1, initial=0.0) if self.directed else np.sqrt(np.square(means).sum(axis=-1))

    def levels(self, means: Array, counts: Sequence[float], noise: float | None = None) -> list[float]:
        """Of each row, which is a mean of that many deviations."""
        noise, rows = noise or self.noise, zip(self.size(means).tolist(), counts, strict=True)
        return [math.sqrt(max(size * size - noise / count, 0.0)) for size, count in rows]


def index_scale(tolerance: float) -> Scale:
    """`tolerance` is the healthy model's: a unit may differ from it by that much, and the climate may move it so."""
    climate, tolerated = 0.08 + tolerance, 0.05 + tolerance
    return Scale(
        fewest=_AVERAGED,
        noise=0.25,
        scatter=0.05,
        climate=climate,
        steady=climate,
        alarm=0.4,
        tolerated=tolerated,
        directed=True,
    )


def baseline_scale(limit: float) -> Scale:
    """`limit` is the alarm's χ². The alarm comes in the most telling weather, well before the mean is there."""
    alarm = 0.4 * math.sqrt(limit)
    return Scale(
        fewest=12,
        noise=80.0,
        scatter=120.0,
        climate=2.3,
        steady=0.8,
        alarm=alarm,
        tolerated=0.0,
        directed=False,
    )


def whitened(segment: Judged) -> Array:
    """By the symmetric root of the correlations, which keeps each component close to its own indicator."""
    covariance = _SCATTER_SHARE * segment.reference.within + segment.reference.lasting
    sd = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    deviation = axes @ (axes.T @ (segment.deviation / sd) / np.sqrt(np.maximum(variances, 1e-12)))
    return deviation * _LONGEST / max(float(np.linalg.norm(deviation)), _LONGEST)


class Spaced:
    """Averages the segments that come in quick succession, as under suspicion, so that no weather counts for more."""

    def __init__(self, layout: Layout) -> None:
        self._spacing = _SPACING * layout.length * layout.sample_time
        self._waiting: list[Array] = []
        self._last = -math.inf

    def add(self, time: float, segment: Judged) -> Array | None:
        self._waiting.append(whitened(segment))
        if time - self._last < self._spacing:
            return None
        waiting, self._waiting, self._last = self._waiting, [], time
        return np.mean(waiting, axis=0)


class Stretches:
    """Gathers windows until they hold enough motion. The published index is a running mean; these are independent."""

    def __init__(self) -> None:
        self.recent: deque[Array] = deque(maxlen=_AVERAGED)
        self.per_window: list[float] = []  # the information of late, for each fault
        self._verdicts = 0
        self._towards: list[float] = []
        self._information: list[float] = []

    def add(self, verdict: Verdict) -> Array | None:
        """The index towards each fault, if this window completes a stretch."""
        if self._verdicts:
            self._towards = list(map(add, self._towards, verdict.towards))
            self._information = list(map(add, self._information, verdict.information))
        else:
            self._towards, self._information = verdict.towards, verdict.information
        self._verdicts, information = self._verdicts + 1, self._information
        if not information or self._verdicts < _FEWEST_WINDOWS:
            return None
        if min(information) < _INFORMATION and max(information) < _UNEVEN * _INFORMATION:
            return None
        rates, self._verdicts = [each / self._verdicts for each in information], 0
        lately = zip(self.per_window or rates, rates, strict=True)
        self.per_window = [mean + (rate - mean) / _AVERAGED for mean, rate in lately]
        index = [a / max(b, _INFORMATION) for a, b in zip(self._towards, information, strict=True)]
        self.recent.append(np.array([min(max(each, -1.0), 1.5) for each in index]))
        return self.recent[-1]

    def reading(self) -> tuple[Array, float]:
        """The mean of the recent ones, and half its 95% interval."""
        return np.mean(self.recent, axis=0), 1.96 / math.sqrt(_INFORMATION * len(self.recent))
