"""Rank reduction: move U within the set of optima until it loses rank.

The paper's Proposition 2 holds only the largest cost fixed, and the others can then overtake it.
Here every active constraint is held, and a move also ends when another becomes active.
"""

import numpy as np

from ...models.model import Array
from .forms import Forms

_ACTIVE = 1e-7


def reduce_rank(forms: Forms, factor: Array) -> Array:
    """A factor of a solution that is as good, with r (r + 1) / 2 at most the number of active constraints."""
    for _ in range(factor.shape[1] + len(forms.role)):
        values = forms.matrices @ (factor @ factor.T).ravel()
        level = values[forms.objective].max() if forms.least else values[forms.objective].min()
        slack = forms.sign * (np.where(forms.objective, level, 1.0) - values)
        active = slack <= _ACTIVE
        width = int((np.sqrt(8 * active.sum() + 1) - 1) / 2) + 1  # the fewest columns that leave a free move
        if width > factor.shape[1]:
            break
        moved = _move(forms, factor[:, -width:], slack, active)
        if moved is None:
            break
        factor = np.hstack([factor[:, :-width], moved])
    return factor


def _move(forms: Forms, part: Array, slack: Array, active: Array) -> Array | None:
    """The factor of part (I + aΔ) part′, with Δ and the change of the objective from a null space."""
    width = part.shape[1]
    first, second = np.triu_indices(width)
    products = part[:, None, first] * part[None, :, second]
    effects = forms.matrices @ products.reshape(-1, len(first))
    effects = np.column_stack([effects, -1.0 * forms.objective])
    held = np.vstack([effects[active], np.append(products[-1, -1], 0.0)])
    scale = np.linalg.norm(held, axis=0) + 1e-300
    free = np.linalg.svd(held / scale)[2][-1] / scale
    if (free[-1] > 0) == forms.least:  # at an exact optimum it is zero; otherwise go the better way
        free = -free
    change = np.zeros((width, width))
    change[first, second] = free[:-1]
    values, vectors = np.linalg.eigh((change + change.T) / 2)
    used = (forms.sign * (effects @ free))[~active] / slack[~active]
    speed = max(-values[0], used.max(initial=0))
    if speed <= 1e-9 * np.abs(values).max():
        return None
    left = 1 + values / speed
    return part @ vectors[:, left > 1e-12] * np.sqrt(left[left > 1e-12])
