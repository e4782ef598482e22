"""The best feasible point on each of many lines: Step 2 of Algorithm 1, and the repair after any solver.

Along base + a × direction every term and every limit is a parabola in a, so what is feasible follows from roots.
"""

from typing import NamedTuple

import numpy as np

from ...models.model import Array
from .program import Program
from .signals import Limit

INSIDE = 1e-9  # stay clear of each constraint by more than rounding can add
_GRID = np.linspace(0, 1, 33)[:, None]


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
    """The best point on each line, as columns, and its merit: −∞ where the line misses the limits."""
    with np.errstate(all="ignore"):
        slopes, gaps = program.gain @ directions, program.gaps(base[:, None])
        terms = Parabolas(*((a * b).sum(axis=1) for a, b in ((slopes, slopes), (slopes, gaps), (gaps, gaps))))
        low, high = _parabolas(program.limits, base, directions).below(1 - INSIDE)
        low, high = low.max(axis=0, initial=-np.inf), high.min(axis=0, initial=np.inf)
        costs = _parabolas(program.costs, base, directions)
        if program.costs:  # the cost is convex, so its best lies at its own minimum or where a term reaches 1
            steps = np.vstack([*terms.below(1 + INSIDE), _lowest(costs), low, high])
        else:  # the least of convex terms peaks at an end, or where two cross
            steps = low + _GRID * (high - low)
        steps = np.clip(steps, low, high)
        steps = np.where(np.isfinite(steps), steps, np.clip(0, low, high))
        merit = np.array(
            [
                program.merit(
                    terms.at(step).min(axis=1, initial=np.inf), costs.at(step).max(axis=1, initial=0)
                )[0]
                for step in steps[:, None]
            ]
            if program.costs
            else terms.at(steps).min(axis=1)
        )
    merit = np.where((low <= high) & ~np.isnan(merit), merit, -np.inf)
    best = merit.argmax(axis=0), np.arange(directions.shape[1])
    return base[:, None] + np.nan_to_num(steps[best]) * directions, merit[best]


def _parabolas(limits: tuple[Limit, ...], base: Array, directions: Array) -> Parabolas:
    parts = [np.zeros((3, 0, directions.shape[1]))]
    for limit in limits:
        slope, value = limit.signal.linear(directions), limit.signal.at(base[:, None])
        products = np.broadcast_arrays(slope * slope, slope * value, value * value)
        parts.append(np.array([limit.summed(product) for product in products]))
    return Parabolas(*np.concatenate(parts, axis=1))


def _lowest(costs: Parabolas) -> Array:
    """Where the largest parabola is least, by bisection on its slope."""
    vertex = np.nan_to_num(-costs.cross / costs.square, posinf=0, neginf=0)
    low, high, each = vertex.min(axis=0), vertex.max(axis=0), np.arange(vertex.shape[1])
    for _ in range(40 if (low < high).any() else 0):
        middle = (low + high) / 2
        rising = vertex[costs.at(middle[None])[0].argmax(axis=0), each] < middle
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return low
