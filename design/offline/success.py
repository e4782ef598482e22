"""Design for an exact probability of a right decision, in place of Theorem 1's margin.

The probability depends mostly on each pair's |μ̃|, and a little on its direction. So each pair gets the
margin that holds its errors to a common budget, the input is redesigned for those margins, and a
last root search on their common scale meets the probability itself.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ...models.model import Array
from .ascent import Ascent
from .chances import Chances, Test
from .comparison import Comparison
from .errors import OutOfReach
from .exact import solve_exactly
from .program import Program, Solution

_ROUNDS = 4
_MOST_TRIES = 30
_EASED = 0.9  # of the margins, for the first solve within the limits
_SCALES = (1e-3, 1e3)  # of the margins; the search gives up beyond them
_FIRST_STRIDE, _LONGEST_STRIDE = 1.002, 4.0
_NEAR = 1e-4  # the margins end within this share of the least that succeed


class Calibration:
    """`program` has one term for each pair, divided by Theorem 1's γ; u = `unit` × x."""

    def __init__(
        self, comparison: Comparison, chances: Chances, unit: Array, success: float, test: Test
    ) -> None:
        self._comparison, self._chances, self._unit = comparison, chances, unit
        self._success = success
        self._test: Test = test

    def design(self, program: Program, solve: Callable[[Program], Solution], *, polish: bool) -> Solution:
        """`solve` finds a point for given margins; with `polish`, later ones start from the last instead."""
        rows = program.gain.shape[1]
        floor = self._chances.rejected.max() if self._test == "chi_squared" else 0.0
        allowed = budget = 1 - self._success - floor
        margins = self._margins(np.ones((len(program.gain), rows)), budget)
        # The limits come in only once the margins are about right: a first guess may be out of reach.
        solution = solve(self.posed(replace(program, limits=()), margins))
        for _ in range(_ROUNDS):
            margins = self._margins(self._comparison.gaps(self._unit * solution.point), budget)
            solution = self._again(self.posed(replace(program, limits=()), margins), solution)
            budget = min(budget * allowed / max(1 - self._worst(solution) - floor, allowed / 2), allowed)
        if program.limits:
            with suppress(OutOfReach):
                solution = solve(self.posed(program, _EASED * margins))
            margins = self._margins(self._comparison.gaps(self._unit * solution.point), budget)

        def attempt(scale: float) -> Solution:
            posed = self.posed(program, scale * margins)
            return self._again(posed, solution) if polish else solve(posed)

        return self._least(attempt)

    def posed(self, program: Program, margins: Array) -> Program:
        """The program for these margins on |μ̃|. A pair that needs none is left out."""
        needed = margins > 0
        scale = self._comparison.gamma[needed] / margins[needed]
        gain, offset = program.gain[needed], program.offset[needed]
        gain *= scale[:, None, None]
        return replace(program, gain=gain, offset=offset * scale[:, None])

    def necessary(self) -> Array:
        """Margins that every input with this success must have, so that their least cost is a valid bound.

        No test tells two models apart with less divergence than that of its own verdicts, and by
        Cantelli's inequality a form cannot be positive so often if its mean lies far below zero.
        """
        comparison, success = self._comparison, self._success
        verdicts = (2 * success - 1) * np.log(success / (1 - success))
        least = 2 * (verdicts - comparison.divergence(np.zeros_like(comparison.offset)))
        odds = (1 - success) / success
        for pair, spread in enumerate(comparison.spread):
            square, _, constant = self._chances.forms(pair, np.zeros(len(spread)), self._test)[0]
            # short − |μ̃|² ≤ √(odds × (2 Σ square² + 4 max s² |μ̃|²))
            short, slope = -constant - square.sum(), 2 * odds * spread.max() ** 2
            if short > 0:
                root = np.sqrt(slope**2 + 2 * slope * short + 2 * odds * square @ square)
                least[pair] = max(least[pair], short + slope - root)
        return np.sqrt(np.maximum(least, 0))

    def _worst(self, solution: Solution) -> float:
        return float(self._chances.right(self._unit * solution.point, self._test).min())

    def _again(self, program: Program, last: Solution) -> Solution:
        if solution := solve_exactly(program):
            return solution
        ascent = Ascent(program)
        if len(program.gain) and last.point.any():
            return last._replace(point=ascent.improve(last.point[:, None]), method="linearised")
        return Solution(ascent.explore(0), "linearised")

    def _least(self, attempt: Callable[[float], Solution]) -> Solution:
        """Bisect for the least scale of the margins that succeeds. One out of reach counts as too large."""
        low, high, scale, stride, best = 0.0, np.inf, 1.0, _FIRST_STRIDE, None
        for _ in range(_MOST_TRIES):
            try:
                solution = attempt(scale)
                if self._worst(solution) >= self._success:
                    high, best = scale, solution
                else:
                    low = scale
            except OutOfReach:
                high = scale
            if high <= low * (1 + _NEAR) or high < _SCALES[0] or low > _SCALES[1]:
                break
            if high == np.inf:
                scale = low * stride
            elif not low:
                scale = high / stride
            else:
                scale = (low + high) / 2
            stride = min(stride**3, _LONGEST_STRIDE)
        if best is None:
            raise OutOfReach(f"no input was found that is right with probability {self._success:g}")
        return best

    def _margins(self, gaps: Array, budget: float) -> Array:
        """For each pair, the |μ̃| in the direction of `gaps` at which neither error exceeds the budget."""
        margins = np.zeros(len(gaps))
        for pair, gap in enumerate(gaps):
            direction = gap if gap.any() else np.ones(len(gap))
            arguments = pair, direction / np.linalg.norm(direction), budget
            if self._excess(0.0, *arguments) > 0:
                high = self._comparison.gamma[pair]
                while self._excess(high, *arguments) > 0:
                    high *= 2
                margins[pair] = brentq(self._excess, 0, high, arguments, rtol=1e-5)
        return margins

    def _excess(self, margin: float, pair: int, direction: Array, budget: float) -> float:
        """ln of the larger error over the budget. The floors keep it finite, and negative in the end."""
        error = max(self._chances.confusion(pair, margin * direction, self._test))
        return np.log((error + 1e-11) / (budget + 2e-11))
