"""Triangle inequalities, which tighten the relaxation where amplitudes and rates leave it loose.

The relaxation likes a sine and a cosine at once: together they sit on a limit at every sample, as no
real wave can. But any three numbers within ±1 obey −(ab + bc + ca) ≤ 1, with any signs.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...models.model import Array
from .errors import DesignError
from .forms import COST_CUT, LIMIT_CUT, Forms
from .program import Program
from .relaxation import Relaxed, relax
from .sampling import gap
from .signals import Limit

_GOOD_ENOUGH = 0.1  # a gap that is not worth another solve
_ROUNDS = 5
_MOST_ENTRIES = 2.1e6  # in one round's cuts
_MOST_ROWS = 400
_BINDING = 1e-7  # a cut with a smaller multiplier is dropped
_VIOLATED = 1.02  # of a triangle's limit


def tighten(program: Program, forms: Forms, relaxed: Relaxed, value: float) -> float:
    """A bound at least as good as `relaxed`'s. `value` is the best objective that is known."""
    bound, count = relaxed.bound, int(_MOST_ENTRIES / forms.size**2)
    if not 0 < bound < np.inf:
        return bound
    on_cost = _rows(program.costs, forms) / np.sqrt(forms.level)
    on_limits = np.vstack([np.eye(forms.size)[-1], _rows(program.limits, forms)])
    for _ in range(_ROUNDS):
        if gap(value, bound) < _GOOD_ENOUGH:
            break
        cuts = _violated(on_cost, relaxed.factor / np.sqrt(bound / forms.level), count)
        role = COST_CUT if cuts else LIMIT_CUT
        if not (cuts := cuts or _violated(on_limits, relaxed.factor, count)):
            break
        kept = (forms.role < LIMIT_CUT) | (relaxed.multipliers > _BINDING)
        forms = replace(
            forms,
            matrices=sparse.vstack([forms.matrices[kept], sparse.csr_matrix(np.array(cuts))], "csr"),
            role=np.append(forms.role[kept], np.full(len(cuts), role)),
        )
        try:
            relaxed = relax(forms)
        except DesignError:  # the bound so far stands
            break
        bound = (max if forms.least else min)(bound, relaxed.bound)
    return bound


def _rows(limits: tuple[Limit, ...], forms: Forms) -> Array:
    """The amplitudes among them, as linear in ξ."""
    peaks = (limit.signal for limit in limits if limit.peak)
    rows = (np.column_stack([peak.linear(forms.basis), peak.offset]) for peak in peaks)
    return np.vstack([np.zeros((0, forms.size)), *rows])


def _violated(rows: Array, factor: Array, count: int) -> list[Array]:
    """For each of the rows nearest their limit, the form of the triangle that it violates most."""
    use = np.square(rows @ factor).sum(axis=1).round(2)
    rows = rows[np.sort(np.argsort(-use, kind="stable")[:_MOST_ROWS])]
    moments = rows @ factor @ (rows @ factor).T
    np.fill_diagonal(moments, 0)
    found = {}
    for i, own in enumerate(moments):
        for sign in (1.0, -1.0):  # of the other two, alike or opposed
            excess = np.abs(own[:, None] + sign * own) - sign * moments
            excess[i], excess[:, i] = 0, 0
            np.fill_diagonal(excess, 0)
            j, k = np.unravel_index(excess.argmax(), excess.shape)
            if excess[j, k] > _VIOLATED:
                first = -np.sign(own[j] + sign * own[k]) * rows[i]
                found[frozenset((i, j, k))] = excess[j, k], first, rows[j], sign * rows[k]
    worst = sorted(found.values(), key=lambda cut: -cut[0])[:count]
    products = (np.outer(a, b + c) + np.outer(b, c) for _, a, b, c in worst)
    return [-(product + product.T).ravel() / 2 for product in products]
