"""The course of a bank's covariances and gains: exact from each start, and held once they have settled."""

import math

import numpy as np
from msgspec import Struct

from ...models.compiled import compiled
from ...models.kalman import Filters, covariance_step
from ...models.model import Array

# A constant state's gain falls like 1/k and never settles. It is held from this sample on,
# which also lets a sensor's offset creep.
LONGEST_START = 2048
_LONGEST_RETURN = 300  # samples after a missing value until the usual gains serve again
_COMPARED_EVERY = 8  # samples; a comparison costs as much as a step


class Covariance(Struct, frozen=True, gc=False):
    """Factors L of P = L L′, (filters, states, states). It is never changed in place."""

    usual: Array  # as if no value had been missing
    gains: Array  # (1, …) as in `covariance_step`: the latest for `usual`
    held: bool  # `usual` and `gains` no longer change
    widened: Array  # the true factor while `returning`
    returning: int = 0  # samples for which missing values may still show in it

    @property
    def factor(self) -> Array:
        return self.widened if self.returning else self.usual


def starting_from(factor: Array, outputs: int) -> Covariance:
    """`factor` is square and lower triangular."""
    filters, states, _ = factor.shape
    factor = np.ascontiguousarray(factor)
    return Covariance(factor, np.zeros((1, filters, 1 + outputs + states, outputs)), False, factor)


def advanced(
    filters: Filters, seen: Array, before: Covariance, age: int, y: Array
) -> tuple[Covariance, Array]:
    """The covariance after the samples `y`, of which only the gaps matter, and the gains for each.

    `age` counts the complete samples since the start, and `seen` maps a state to the coming outputs.
    """
    usual, latest = (
        (before.usual, before.gains) if before.held else (before.usual.copy(), before.gains.copy())
    )
    widened = before.widened.copy() if before.returning else np.empty_like(usual)
    gains, held, returning = _advance(
        filters, seen, usual, latest, before.held, widened, before.returning, age, y
    )
    return Covariance(usual, latest, held, widened if returning else usual, returning), gains


@compiled
def _advance(
    filters: Filters,
    seen: Array,
    usual: Array,
    latest: Array,
    held: bool,
    widened: Array,
    returning: int,
    age: int,
    y: Array,
) -> tuple[Array, bool, int]:
    gains, following = np.empty((len(y), *latest.shape[1:])), np.empty_like(usual)
    for k in range(len(y)):
        complete = True
        for value in y[k]:
            complete &= not math.isnan(value)
        widening = returning > 0 or not complete
        if widening:
            covariance_step(filters, widened if returning else usual, y[k], gains[k], widened)
            returning = returning - 1 if complete else _LONGEST_RETURN
        if complete and not held:
            covariance_step(filters, usual, y[k], latest[0], following)
            held = age >= LONGEST_START - 1 or (
                age % _COMPARED_EVERY == 0 and _alike(seen, usual, following, 1e-14)
            )
            if not held:
                _copy(following, usual)
        if not widening:
            _copy(latest[0], gains[k])
        elif complete and returning % _COMPARED_EVERY == 0 and _alike(seen, widened, usual, 1e-4):
            returning = 0
        age += complete
    return gains, held, returning


@compiled
def _alike(seen: Array, factor: Array, other: Array, tolerance: float) -> bool:
    """Whether two covariances give the coming outputs the same variance."""
    for f in range(len(seen)):
        one, two = _variances(seen[f], factor[f]), _variances(seen[f], other[f])
        for row in range(len(one)):
            if not abs(one[row] - two[row]) <= tolerance * (1 + one[row]):
                return False
    return True


@compiled
def _variances(seen: Array, factor: Array) -> Array:
    """The diagonal of (seen L)(seen L)′. The states of a delay leave most of L empty."""
    variances, column = np.zeros(len(seen)), np.empty(len(seen))
    for j in range(len(factor)):
        column.fill(0.0)
        for i in range(j, len(factor)):
            for row in range(len(seen) if factor[i, j] != 0 else 0):
                column[row] += seen[row, i] * factor[i, j]
        for row in range(len(seen)):
            variances[row] += column[row] * column[row]
    return variances


@compiled
def _copy(source: Array, target: Array) -> None:
    source, target = source.ravel(), target.ravel()
    for i in range(len(source)):
        target[i] = source[i]
