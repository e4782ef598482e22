"""From rows with timestamps to numbered samples at one rate. A pause is a jump in the numbers."""

import math
from collections.abc import Iterator

import numpy as np

from ...models.model import Array
from ..errors import InputError
from .names import time_unit
from .source import CHUNK, SECONDS, Column, Note

PAUSE = 3.0  # of a log's usual steps; where its rows are even, one missing row is a pause already
_SAME_RATE = 1e-3  # relative
_JITTER = 0.02  # of a step: timestamps within it are even
_ON_SAMPLE = 1e-4  # of a sample: a row this near falls on it
_MOST_REPEATS = 0.2  # the share of rows that may have the time of the row before
_UNIX_SECONDS = 1e9, 4e9  # the years 2001 to 2096
_SHEET_DAYS = 36_526, 73_051  # a spreadsheet's dates, from 2000 to 2100
_LONGEST_PAUSE = 1e12  # samples
_MOST_UPSAMPLING = 100


def usual_step(time: Array) -> float:
    """The mean step between pauses, as the shortest decimal that the timestamps allow."""
    steps = np.diff(time[np.isfinite(time)])
    if not len(steps):
        raise InputError("fewer than two rows have a time; choose another --time, or give --log-rate")
    median = float(np.median(steps))
    if median <= 0 or (steps == 0).mean() > _MOST_REPEATS:
        raise InputError(
            "its times run backwards; sort the rows by time"
            if median < 0
            else "its times repeat, so they are too coarse; give --log-rate, the rows per second"
        )
    usual = steps[(steps > 0) & (steps < PAUSE * median)]
    if (np.abs(usual / median - 1) < _JITTER).mean() > 0.9:  # even, but for lost rows
        close = usual[np.abs(usual / median - 1) < 0.5]
        usual = close if len(close) and _resolution(time, median) < 0.5 * median else usual
    mean = float(usual.mean())
    # Rounded timestamps fix the mean to one spread over all rows; uneven ones only roughly.
    doubt = max(float(np.ptp(usual)) / len(usual), 1e-7 * mean)
    doubt = doubt if _is_even(steps, mean, _resolution(time, mean)) else max(doubt, 0.005 * mean)
    return next(short for digits in range(17) if abs((short := float(f"{mean:.{digits}e}")) - mean) <= doubt)


def seconds_per_unit(
    clock: Column, time: Array, stated: str | None, expected: float | None, note: Note
) -> float:
    """`expected` is the sample time that the log should have, which settles a unit that is not stated."""
    if unit := stated or time_unit(clock):
        return SECONDS[unit]
    step, start = usual_step(time), float(np.nanmin(time))
    for unit in ("s", "ms", "us", "ns"):
        since_1970 = _UNIX_SECONDS[0] < start * SECONDS[unit] < _UNIX_SECONDS[1] and step * SECONDS[unit] < 1
        if since_1970 or (expected and 0.5 < step * SECONDS[unit] / expected < 2):
            if unit != "s":
                note(f"`{clock.name}` has no unit and was read as {unit}; --time-unit overrides that")
            return SECONDS[unit]
    if _SHEET_DAYS[0] < start < _SHEET_DAYS[1] and step * SECONDS["d"] < 10:
        raise InputError(f"`{clock.name}` may hold a spreadsheet's dates; give --time-unit d, or else s")
    if step < 1:
        return 1.0
    raise InputError(f"`{clock.name}` has no unit and rises by {step:g} a row; give --time-unit s, ms or us")


def _resolution(time: Array, step: float) -> float:
    """The last decimal place to which the times were rounded, if that matters beside `step`."""
    time = time[np.isfinite(time)]
    time = time - time[0]
    for place in 10.0 ** (math.floor(math.log10(step)) - np.arange(3)):
        if np.abs(time / place - np.round(time / place)).max() < 0.01:
            return float(place)
    return 0.0


def _is_even(steps: Array, step: float, resolution: float) -> bool:
    """Whether the rows were taken at a fixed rate, and only their timestamps are rounded."""
    counts = steps[(steps > 0) & (steps < PAUSE * step)] / step
    errors = counts - np.round(counts)
    allowed = max(_JITTER, 1.01 * resolution / step if resolution < 0.5 * step else 0.0)
    return bool(
        np.abs(errors).max(initial=0) <= allowed and abs(errors.sum()) <= 1 + _SAME_RATE * len(errors)
    )


class Resampler:
    """Rows that fall on the samples pass unchanged; between others, values are interpolated linearly."""

    def __init__(self, own_step: float, sample_time: float) -> None:
        self._own, self._sample_time = own_step, sample_time
        rows = sample_time / own_step
        if rows < 1 / _MOST_UPSAMPLING:
            raise InputError(
                f"its rows are {own_step:g} s apart, far too slow for a sample time of {sample_time:g} s; "
                "check --time-unit, or give --log-rate"
            )
        self._ratio = 1 / round(rows) if abs(rows - round(rows)) < _SAME_RATE * rows else 1 / rows
        self._last: tuple[float, float, Array] | None = None  # a row's time, position in samples, and values
        self._next = 0
        self._uneven, self._pauses, self._reversals, self._dropped = False, 0, 0, 0

    def feed(self, time: Array, values: Array) -> Iterator[tuple[int, Array]]:
        """Runs of consecutive samples, each with the number of its first."""
        timed = np.flatnonzero(np.isfinite(time))
        kept = timed[np.diff(time[timed], prepend=self._last[0] if self._last else -np.inf) != 0]
        self._dropped += len(time) - len(kept)
        if not len(kept):
            return
        time, values, position = time[kept], values[kept], 0.0
        if self._last:
            last_time, position, last_values = self._last
            time, values = np.append(last_time, time), np.vstack([last_values, values])
        steps = np.diff(time)
        even = _is_even(steps, self._own, _resolution(time, self._own))
        counts = np.round(steps / self._own) if even else steps / self._own
        breaks = np.flatnonzero((counts > (1.5 if even else PAUSE)) | (steps < 0)) + 1
        # Only even rows are snapped to samples.
        ratio = self._ratio if even else self._own / self._sample_time
        self._uneven |= not even
        self._reversals += int((steps < 0).sum())
        self._pauses += len(breaks) - int((steps < 0).sum())
        for first, end in zip([0, *breaks], [*breaks, len(time)], strict=True):
            if first:
                pause = min(counts[first - 1] * ratio, _LONGEST_PAUSE)
                position = self._next = max(round(position + pause), self._next + 1)
            places = position + ratio * np.append(0.0, counts[first : end - 1].cumsum())
            yield from self._sample(places, values[first:end])
            position = float(places[-1])
        self._last = (float(time[-1]), position, values[-1])

    def notes(self) -> list[str]:
        """What had to be done to the rows."""
        target = f"resampled to {self._sample_time:g} s"
        found = {
            f"its timestamps are uneven, about {self._own:g} s apart; {target}": self._uneven,
            f"its rows are {self._own:g} s apart; {target}": self._ratio != 1 and not self._uneven,
            "it is slower than the sample time, so the noise looks smaller than it is": self._ratio > 1.5,
            f"it pauses {self._pauses} time(s); pauses are gaps, and nothing is interpolated across them": self._pauses,
            f"its time jumps back {self._reversals} time(s); each jump is a gap": self._reversals,
            f"{self._dropped} row(s) with a missing or repeated time were left out": self._dropped,
        }
        return [text for text, applies in found.items() if applies]

    def _sample(self, places: Array, values: Array) -> Iterator[tuple[int, Array]]:
        end = math.floor(places[-1] + _ON_SAMPLE) + 1
        for first in range(self._next, end, CHUNK):
            wanted = np.arange(first, min(first + CHUNK, end), dtype=float)
            before = np.maximum(np.searchsorted(places, wanted + _ON_SAMPLE) - 1, 0)
            rows = values[before]
            between = np.flatnonzero((wanted - places[before] > _ON_SAMPLE) & (before + 1 < len(places)))
            left = before[between]
            share = (wanted[between] - places[left]) / (places[left + 1] - places[left])
            rows[between] += share[:, None] * (values[left + 1] - values[left])
            yield first, rows
        self._next = max(self._next, end)
