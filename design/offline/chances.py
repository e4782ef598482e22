"""The probability of a right decision for each model, with the noise at its stated size.

Each way to go wrong (one rival wins or passes, or the true model fails) is a quadratic form in Gaussian
variables, with an exact probability. Only how far they overlap is sampled, and only where that matters.
"""

from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc

from ...models.model import Array
from .comparison import Comparison
from .quadratic import below_zero

Test = Literal["chi_squared", "selection"]

_NUMBERS, _MOST_DRAWS = 4_000_000, 50_000  # random numbers for the overlap, and the tests that they make
_NEGLIGIBLE = 1e-3  # of the probability of an error


class Chances:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self.rejected = chdtrc(comparison.gain.shape[1], comparison.limit)  # when true
        self._energies: dict[int, Array] = {}

    def right(self, u: Array, test: Test) -> Array:
        """One probability for each true model."""
        comparison, count = self._comparison, len(self.rejected)
        wrong = np.diag(self.rejected if test == "chi_squared" else np.zeros(count))
        for pair, ((i, j), gap) in enumerate(zip(comparison.pairs, comparison.gaps(u), strict=True)):
            wrong[i, j], wrong[j, i] = self.confusion(pair, gap, test)
        most, total = wrong.max(axis=1), wrong.sum(axis=1)
        for true in np.flatnonzero(np.minimum(total, 1) - most > _NEGLIGIBLE * most + 1e-9):
            ways = self._sampled(int(true), u, test)
            # Too few sampled errors leave the sum as it is, which errs on the safe side.
            total[true] *= (ways.any(axis=0).sum() + 1) / (ways.sum() + 1)
        return 1 - np.clip(total, most, 1)

    def confusion(self, pair: int, gap: Array, test: Test) -> tuple[float, float]:
        """How likely the pair's second model wins or passes when its first is true, and the reverse."""
        forward, backward = self.forms(pair, gap, test)
        return below_zero(*forward), below_zero(*backward)

    def forms(self, pair: int, gap: Array, test: Test) -> list[tuple[Array, Array, float]]:
        """For either true model, the form that is negative when the rival wins or passes."""
        comparison = self._comparison
        (i, j), spread = comparison.pairs[pair], comparison.spread[pair]
        found = []
        for true, rival, scale, mean in ((i, j, spread, gap), (j, i, 1 / spread, gap / spread)):
            own = comparison.weight[true] / comparison.weight[rival] if test == "selection" else 0.0
            limit = comparison.limit[rival] if test == "chi_squared" else 0.0
            square = np.where(np.abs(scale**2 - own) > 1e-11, scale**2 - own, 0.0)
            found.append((square, scale * mean, float(mean @ mean - limit)))
        return found

    @cached_property
    def _noise(self) -> Array:
        rows = self._comparison.gain.shape[1]
        return np.random.default_rng(0).standard_normal((rows, min(_NUMBERS // rows, _MOST_DRAWS)))

    def _sampled(self, true: int, u: Array, test: Test) -> Array:
        """Which ways each draw goes wrong, (models, draws). The part of |z|² without u is computed once."""
        comparison, noise = self._comparison, self._noise
        models, factor = range(len(self.rejected)), comparison.factor[true]
        if true not in self._energies:
            shown = factor @ noise
            self._energies[true] = np.array(
                [np.square(comparison.whiten(n, shown)).sum(axis=0) for n in models]
            )
        means = comparison.means(u)
        gaps = np.array([comparison.whiten(n, means[true] - means[n]) for n in models])
        pulls = np.array(
            [solve_triangular(comparison.factor[n], gaps[n], lower=True, trans="T") for n in models]
        )
        energy = self._energies[true] + 2 * pulls @ factor @ noise + np.square(gaps).sum(axis=1)[:, None]
        if test == "selection":
            estimates = comparison.weight[:, None] * energy
            return estimates < estimates[true]
        return (energy <= comparison.limit[:, None]) ^ (np.arange(len(energy)) == true)[:, None]
