"""What a sensor's readings show of it: its noise and resolution, the period at which it wraps, and how often it updates."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ...models.model import Array
from .cadence import ENOUGH, shortest_decimal

# Degrees, radians, gon, tenths and hundredths of a degree, and the counts of an encoder or a register.
_TURNS = sorted([360.0, 2 * np.pi, 400.0, 3600.0, 36000.0, *(2.0**bits for bits in range(10, 33))])
_LONGEST_REPEAT = 100  # readings
FEWEST_READINGS = 40  # to judge a shift or the noise by


def noise_of(readings: Array) -> float:
    """The standard deviation of white noise on a smooth signal; NaN for too few readings."""
    readings = readings[np.isfinite(readings)]
    return (
        0.605 * float(np.median(np.abs(np.diff(readings, 2))))
        if len(readings) >= FEWEST_READINGS
        else math.nan
    )


def resolution_of(values: Array) -> float | None:
    """The step between a sensor's readings, if it is coarse enough for readings to repeat."""
    values = values[np.isfinite(values)]
    steps = np.diff(np.unique(values))
    if len(steps) < 4 or (values[1:] == values[:-1]).mean() < 0.1:
        return None
    single = steps[steps < 1.5 * steps.min()]
    counts = steps[steps < 4.5 * single.mean()] / single.mean()
    if len(single) < len(steps) / 2 or np.abs(counts - np.round(counts)).max() > 0.2:
        return None
    return shortest_decimal(float(single.mean()), 1e-3 * float(single.mean()))


def repeats_of(values: Array) -> int | None:
    """For how many readings a sensor gives the same value between two updates, if for more than one."""
    steps = np.diff(values[np.isfinite(values)])
    changes = np.flatnonzero(steps)
    if len(changes) <= ENOUGH:
        return None
    lengths, sizes = np.diff(changes), np.abs(steps[changes])
    least = int(np.quantile(lengths, 0.05, method="lower"))
    # A coarse encoder that turns slowly repeats itself too, but then moves on by single steps.
    if (lengths > 1).mean() > 0.2 and np.quantile(
        np.minimum(sizes[:-1], sizes[1:])[lengths > 1], 0.25
    ) > 3.5 * sizes.min():
        # Where the updates are uneven, the longest usual wait counts.
        longest = int(np.quantile(lengths, 0.99, method="higher"))
        if (least == 1 or (lengths > least + 1).mean() > 0.1) and longest <= min(
            _LONGEST_REPEAT, 8 * np.median(lengths)
        ):
            return longest
    if not 2 <= least <= _LONGEST_REPEAT or (sizes > 1.5 * sizes.min()).mean() < 0.3:
        return None
    if (lengths <= least + 1).mean() < 0.3:
        return None
    return least + int((lengths == least + 1).mean() > 0.05)


def leads(sensor: tuple[Array, Array], command: tuple[Array, Array], period: float) -> bool:
    """Whether the command follows each step of the sensor, as a measurement follows a set point. Both are (times, values)."""
    (time, values), given = ((t[np.isfinite(v)], v[np.isfinite(v)]) for t, v in (sensor, command))
    changes = np.flatnonzero(np.diff(values))[1:-1] + 1
    if len(changes) < ENOUGH or len(given[0]) < 4 * len(changes):
        return False
    steps = values[changes] - values[changes - 1]
    before, at, after = (np.interp(time[changes] + shift, *given) for shift in (-period, 0, period))
    earlier, later = (
        np.linalg.norm(steps - moved) / np.linalg.norm(steps) for moved in (at - before, after - at)
    )
    return bool(later < 0.5 and earlier > 1)


def wrap_of(chunks: Callable[[], Iterable[Array]]) -> float | None:
    """The period of an angle that jumps from one end of a turn to the other. `chunks` gives all its readings."""
    low, high = np.inf, -np.inf
    for values in chunks():
        values = values[np.isfinite(values)]
        low, high = values.min(initial=low), values.max(initial=high)
    period = next((turn for turn in _TURNS if 0.9 * turn < high - low <= 1.001 * turn), None)
    if not period or min(abs(low), abs(low + period / 2)) > 0.1 * period:
        return None
    jumps = between = lower = upper = 0
    last = np.zeros(0)
    for values in chunks():
        values = np.append(last, values[np.isfinite(values)])
        steps, last = np.abs(np.diff(values)) / period, values[-1:]
        moves, above = (steps > 0) & (steps < 0.25), values[1:] > (low + high) / 2
        jumps, between = jumps + (steps > 0.75).sum(), between + (np.abs(steps - 0.5) <= 0.25).sum()
        lower, upper = lower + (moves & ~above).sum(), upper + (moves & above).sum()
    # A sensor that drops out to one value does not move at that end.
    return period if jumps > 4 * between and lower and upper else None


def wrap_in(values: Array, expected: Array) -> float | None:
    """The period of an angle that has just wrapped: its readings lie in one turn, and some a whole turn from `expected`."""
    if not (usable := np.isfinite(values + expected)).any():
        return wrap_of(lambda: [values])
    values, errors = values[usable], np.abs(values - expected)[usable]
    for turn in _TURNS:
        within = any(
            low <= values.min() and values.max() <= low + 1.001 * turn for low in (0, -0.5005 * turn)
        )
        whole = np.abs(errors / turn - np.round(errors / turn)) < 0.02
        if within and whole.all() and errors.max() > turn / 2:
            return turn
    return wrap_of(lambda: [values])


class Unwrapper:
    """Makes one angle continuous. It must move by less than half a turn between two readings."""

    def __init__(self, period: float) -> None:
        self.period = period
        self.forget()

    def forget(self) -> None:
        self._last, self._turns = np.nan, 0.0

    def apply(self, values: Array, expected: Array | None = None) -> Array:
        """The first reading is put on the turn that is nearest to what is `expected` at it."""
        if not len(known := np.flatnonzero(np.isfinite(values))):
            return values
        readings = values[known]
        if np.isnan(self._last):
            self._last = readings[0]
            if expected is not None and np.isfinite(expected[known[0]]):
                self._turns = np.round((expected[known[0]] - readings[0]) / self.period)
        turns = self._turns - np.round(np.diff(readings, prepend=self._last) / self.period).cumsum()
        self._last, self._turns = readings[-1], turns[-1]
        values = values.copy()
        values[known] += turns * self.period
        return values
