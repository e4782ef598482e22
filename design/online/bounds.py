"""The room that the controller's expected command leaves for the probe, and paths within it."""

from typing import NamedTuple

import numpy as np

from ...models.compiled import compiled
from ...models.model import Array
from .limits import Limits

_INSIDE = 1 - 1e-9  # stay clear of each limit by more than rounding can add


class Command(NamedTuple):
    """The controller is expected to keep its `slope` for `reach` samples, and then to hold."""

    level: Array  # (inputs,), at the last sample received
    slope: Array
    reach: int

    def path(self, first: int, count: int) -> Array:
        """The command `first`, `first` + 1, … samples after the last one, (count, inputs)."""
        return _path(first, count, *self)


class ProbeBounds(NamedTuple):
    """Per input: low ≤ probe ≤ high and −down ≤ step ≤ up. Standing at zero is always allowed."""

    low: Array
    high: Array
    down: Array
    up: Array

    def holds(self, probe: Array) -> bool:
        """`probe` is (inputs,) or (samples, inputs)."""
        return _holds(probe.ravel(), self.low, self.high)

    def follow(self, start: Array, wanted: Array, spacing: int) -> Array:
        """An allowed path from `start` for each of `wanted` (…, knots, inputs); an allowed one is kept."""
        paths = np.array(wanted, dtype=float, order="C")
        if paths.size:
            _follow(paths.reshape(-1, *paths.shape[-2:]), start, spacing, *self)
        return paths


def probe_bounds(limits: Limits, command: Command) -> ProbeBounds:
    """Bounds that hold whether the command goes on as expected or stops at once."""
    sides = np.empty((4, len(command.level)))
    _fill_bounds(
        sides, limits.amplitude, limits.fastest, limits.low, limits.high, limits.input_step, *command
    )
    return ProbeBounds(sides[0], sides[1], sides[2], sides[3])


def run_out(probe: Array, limits: Limits, command: Command, first: int) -> Array:
    """The quickest way from `probe` to zero, starting `first` samples after the last one received."""
    moving = max(command.reach - first + 1, 0)  # samples in which the command takes its share of the rate
    return _run_out(probe, limits.fastest, limits.input_step, command.slope, moving)


@compiled
def _path(first: int, count: int, level: Array, slope: Array, reach: int) -> Array:
    path = np.empty((count, len(level)))
    for k in range(count):
        for i in range(len(level)):
            path[k, i] = level[i] + min(first + k, reach) * slope[i]
    return path


@compiled
def _holds(probe: Array, low: Array, high: Array) -> bool:
    for k in range(len(probe)):
        if not low[k % len(low)] / _INSIDE**0.1 <= probe[k] <= high[k % len(low)] / _INSIDE**0.1:
            return False
    return True


@compiled
def _follow(
    paths: Array, start: Array, spacing: int, low: Array, high: Array, down: Array, up: Array
) -> None:
    for path in paths:
        for i in range(len(start)):
            # Lowering what rises too fast and then raising what falls too fast cannot undo each other.
            lowered = raised = start[i]
            for knot in range(len(path)):
                lowered = min(max(path[knot, i], low[i]), high[i], lowered + spacing * up[i])
                raised = max(lowered, raised - spacing * down[i])
                path[knot, i] = min(max(raised, low[i]), high[i])


@compiled
def _fill_bounds(
    sides: Array,
    amplitude: Array,
    fastest: Array,
    low: Array,
    high: Array,
    input_step: Array,
    level: Array,
    slope: Array,
    reach: int,
) -> None:
    for i in range(len(level)):
        end = level[i] + reach * slope[i]
        rounding = 1e-14 * abs(end)
        sides[0, i] = _INSIDE * max(-amplitude[i], min(low[i] - min(level[i], end) + rounding, 0.0))
        sides[1, i] = _INSIDE * min(amplitude[i], max(high[i] - max(level[i], end) - rounding, 0.0))
        sides[2, i] = _INSIDE * min(fastest[i], max(input_step[i] + slope[i], 0.0))
        sides[3, i] = _INSIDE * min(fastest[i], max(input_step[i] - slope[i], 0.0))


@compiled
def _run_out(probe: Array, fastest: Array, input_step: Array, slope: Array, moving: int) -> Array:
    longest = 0.0
    for i in range(len(probe)):
        if fastest[i] > 0:
            longest = max(longest, abs(probe[i]) / fastest[i] / _INSIDE)
    path, length = np.zeros((moving + 2 + int(longest), len(probe))), 1
    for i in range(len(probe)):
        sign = 1.0 if probe[i] > 0 else -1.0
        shared = min(fastest[i], max(input_step[i] + sign * slope[i], 0.0))
        for k in range(len(path) - 1):
            early = min(k + 1, moving)
            left = abs(probe[i]) - _INSIDE * (early * shared + (k + 1 - early) * fastest[i])
            if left <= 0:
                break
            path[k, i], length = sign * left, max(length, k + 2)
    return path[:length]
