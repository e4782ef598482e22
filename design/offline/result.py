"""A test signal, and what is known about it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from ...models.model import Array
from .chances import Test


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """From `Problem.solve` or `Problem.evaluate`. Pairs are in the order of `Problem.pairs`."""

    input: Array  # (samples, inputs), from the operating point
    outputs: Array  # (models, samples, outputs), without noise
    discrimination: float  # V
    cost: float  # Z: of the cost that is minimised, or else the largest of the limits'
    sizes: dict[str, float]  # the share of each limit that is used
    gamma: Array  # Theorem 1's margin for each pair
    separation: Array  # |μ̃| for each pair
    divergence: Array  # Kullback-Leibler, in nats, for each pair
    method: str  # "exact", "linearised", "relaxation" or "given"
    bound: float | None = None  # no input has a larger V, or for "least_costly" a smaller Z
    gap: float | None = None  # between the value and the bound, as a share of the larger
    guarantee: float | None = None  # the paper's 2/π bound or Lemma 1's: the optimum is at least this good
    rho: float | None = None  # Lemma 1's ρ
    rank: int | None = None  # of the relaxation's solution, after rank reduction
    draws: int | None = None  # of Algorithm 1
    _right: Callable[[Test], dict[str, float]] = field(repr=False)

    @cached_property
    def selection(self) -> dict[str, float]:
        """For each true model, the probability that σ̂ selects it."""
        return self._right("selection")

    @cached_property
    def chi_squared(self) -> dict[str, float]:
        """For each true model, the probability that it alone passes the χ² test."""
        return self._right("chi_squared")
