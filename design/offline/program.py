"""Every design problem in one form without units, which is all that the solvers know.

    V(x) = minₘ |gainₘ x + offsetₘ|²

Without `costs`: maximise V within the limits. With them: minimise the largest of their sizes,
subject to V ≥ 1 and the limits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models.model import Array
from .signals import Limit


@dataclass(frozen=True, eq=False)
class Program:
    """Methods take points as columns, and give one value for each."""

    gain: Array  # (terms, rows, variables)
    offset: Array  # (terms, rows)
    limits: tuple[Limit, ...]
    costs: tuple[Limit, ...] = ()

    @property
    def variables(self) -> int:
        return self.gain.shape[2]

    @property
    def sized(self) -> tuple[Limit, ...]:
        return self.limits + self.costs

    @property
    def symmetric(self) -> bool:
        """Whether x and −x are equally good."""
        return not (self.offset.any() or any(limit.signal.offset.any() for limit in self.sized))

    def gaps(self, points: Array) -> Array:
        return self.gain @ points + self.offset[:, :, None]

    def discrimination(self, points: Array) -> Array:
        return np.square(self.gaps(points)).sum(axis=1).min(axis=0, initial=np.inf)

    def objective(self, points: Array) -> Array:
        """V, or the squared size of the cost."""
        return largest(self.costs, points) ** 2 if self.costs else self.discrimination(points)


class Solution(NamedTuple):
    point: Array
    method: str
    bound: float | None = None  # on `Program.objective`
    rank: int | None = None
    draws: int | None = None
    guarantee: float | None = None  # the optimum is at least this good
    rho: float | None = None


def largest(limits: tuple[Limit, ...], points: Array) -> Array:
    """The largest of the limits' sizes."""
    return np.max([np.zeros(points.shape[1]), *(limit.size(points) for limit in limits)], axis=0)


def upright(columns: Array) -> Array:
    """Each column with the sign that makes its first large entry positive, so that rounding does not pick it."""
    first = (np.abs(columns) > 0.3 * np.abs(columns).max(axis=0)).argmax(axis=0)
    return columns * np.where(columns[first, np.arange(columns.shape[1])] < 0, -1.0, 1.0)
