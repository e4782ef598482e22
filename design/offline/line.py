"""The best feasible point on each of many lines: Step 2 of Algorithm 1, and the repair after any solver.

Along base + a × direction every term and every limit is a parabola in a, so what is feasible follows from roots.
"""

from typing import NamedTuple

import numpy as np

from ...models.model import Array
from .program import Program
from .signals import Limit

INSIDE = 1e-9  # stay clear of each constraint by more than rounding can add
_GRID = np.linspace(0, 1, 17)[:, None]
_HALVINGS = 40


class Parabolas(NamedTuple):
    """square a² + 2 cross a + constant, each (parabolas, lines)."""

    square: Array
    cross: Array
    constant: Array

    def at(self, steps: Array) -> Array:
        """For `steps` (tries, lines): (tries, parabolas, lines)."""
        steps = steps[:, None]
        return (self.square * steps + 2 * self.cross) * steps + self.constant

    def below(self, level: float) -> tuple[Array, Array]:
        """The ends of the interval in which each is below `level`; NaN if there is none."""
        excess = self.constant - level
        far = -self.cross - np.copysign(np.sqrt(self.cross**2 - self.square * excess), self.cross)
        roots, flat = (far / self.square, excess / far), self.square == 0
        always = np.where(excess <= 0, np.inf, np.nan)
        return np.where(flat, -always, np.minimum(*roots)), np.where(flat, always, np.maximum(*roots))


def search(program: Program, base: Array, directions: Array) -> tuple[Array, Array]:
    """The best point on each line, as columns, and its merit.

    The merit is V, or with a cost its inverse. It is negative while V ≥ 1 is not met, and −∞ off the limits.
    """
    with np.errstate(all="ignore"):
        slopes, gaps = program.gain @ directions, program.gaps(base[:, None])
        terms = Parabolas(*((a * b).sum(axis=1) for a, b in ((slopes, slopes), (slopes, gaps), (gaps, gaps))))
        low, high = _parabolas(program.limits, base, directions).below(1 - INSIDE)
        low, high = low.max(axis=0, initial=-np.inf), high.min(axis=0, initial=np.inf)
        if program.costs:
            steps, merit = _cheapest(terms, _parabolas(program.costs, base, directions), low, high)
        else:  # the least of convex terms peaks at an end, or where two cross
            steps = _between(low + _GRID * (high - low), low, high)
            merit = terms.at(steps).min(axis=1)
    merit = np.where((low <= high) & ~np.isnan(merit), merit, -np.inf)
    best = merit.argmax(axis=0), np.arange(directions.shape[1])
    return base[:, None] + np.nan_to_num(steps[best]) * directions, merit[best]


def _cheapest(terms: Parabolas, costs: Parabolas, low: Array, high: Array) -> tuple[Array, Array]:
    """The cost is convex, so its best lies at its own minimum, at an end, or where a term reaches 1."""
    steps = _between(np.vstack([*terms.below(1 + INSIDE), _lowest(costs), low, high]), low, high)
    merits = []
    for step in steps[:, None]:  # one at a time, as there may be hundreds of terms
        reached = terms.at(step)[0].min(axis=0, initial=np.inf)
        merits.append(np.where(reached >= 1, 1 / (costs.at(step)[0].max(axis=0) + 1e-300), reached - 1))
    return steps, np.array(merits)


def _between(steps: Array, low: Array, high: Array) -> Array:
    return np.minimum(np.maximum(np.where(np.isfinite(steps), steps, 0), low), high)


def _parabolas(limits: tuple[Limit, ...], base: Array, directions: Array) -> Parabolas:
    lines = directions.shape[1]
    parts = [(np.zeros((0, lines)), np.zeros((0, lines)), np.zeros((0, 1)))]
    for limit in limits:
        both = limit.signal.linear(np.column_stack([directions, base]))
        slope, value = both[:, :lines], both[:, lines:] + limit.signal.offset[:, None]
        parts.append((limit.summed(slope * slope), limit.summed(slope * value), limit.summed(value * value)))
    return Parabolas(*map(np.concatenate, zip(*parts, strict=True)))


def _lowest(costs: Parabolas) -> Array:
    """Where the largest parabola is least, by bisection on its slope."""
    vertex = np.nan_to_num(-costs.cross / costs.square, posinf=0, neginf=0)
    low, high, each = vertex.min(axis=0), vertex.max(axis=0), np.arange(vertex.shape[1])
    if not (low < high).any():
        return low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        rising = vertex[costs.at(middle[None])[0].argmax(axis=0), each] < middle
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return low
