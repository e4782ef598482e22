"""The paper's semidefinite relaxation, in CVXPY with SCS, and a bound that does not rely on the solver's accuracy."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...models.model import Array
from .errors import DesignError, OutOfReach
from .forms import COST, COST_CUT, LIMIT, LIMIT_CUT, TERM, Forms
from .program import upright

_ITERATIONS = 4000  # a count, not a time, so that results are the same on every machine
_SMALL = 30  # rows of U
_SHIFTS = np.geomspace(1e-11, 1e3, 280)[:, None]


class Relaxed(NamedTuple):
    factor: Array  # F with U = F F′, its columns in falling order of size
    bound: float  # on `Program.objective`
    multipliers: Array


def relax(forms: Forms) -> Relaxed:
    """Optimise over U ⪰ 0 with a last entry of 1, in place of ξξ′."""
    import cvxpy

    cp: Any = cvxpy
    matrix, level = cp.Variable((forms.size, forms.size), PSD=True), cp.Variable()
    sides = forms.objective * 1.0
    held = (
        cp.multiply(forms.sign, forms.matrices @ cp.vec(matrix, order="C") - level * sides - (1 - sides)) <= 0
    )
    problem = cp.Problem((cp.Minimize if forms.least else cp.Maximize)(level), [held, matrix[-1, -1] == 1])
    accuracy = _accuracy(forms)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of inaccuracy, which the certificate allows for
            problem.solve(solver=cp.SCS, eps_abs=accuracy, eps_rel=accuracy, max_iters=_ITERATIONS)
    except cp.SolverError:
        pass
    if forms.least and "infeasible" in str(problem.status):
        raise OutOfReach("not even the relaxation reaches V = 1")
    if matrix.value is None:
        raise DesignError("SCS could not solve the relaxation; use the default method with --no-bound")
    values, vectors = np.linalg.eigh(matrix.value)
    kept = values > 10 * accuracy * values[-1]
    factor = upright(vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]
    multipliers = np.maximum(held.dual_value, 0)
    return Relaxed(factor, certify(forms, multipliers) * forms.level, multipliers)


def _accuracy(forms: Forms) -> float:
    """SCS converges slowly on a large matrix with many constraints, so less is asked of it there."""
    if forms.size <= _SMALL:
        return 1e-8
    return 1e-6 if len(forms.role) <= 2 else 1e-4


def certify(forms: Forms, multipliers: Array) -> float:
    """A valid bound from any multipliers λ ≥ 0, however inaccurate.

    With S = Σ signₖ λₖ Pₖ, every point has ξ′Sξ ≥ g, the minimum over all z. That is finite once the
    leading block of S is positive definite, so the limits' multipliers are raised until it is.
    """
    sized = np.isin(forms.role, (LIMIT, COST)) * 1.0
    even = sized / sized.sum() * max(multipliers @ sized, 1e-6)
    bounds = np.concatenate(
        [_along(forms, multipliers, up) for up in (even, multipliers * sized + even / 100)]
    )
    return float(np.nanmax(bounds, initial=0) if forms.least else np.nanmin(bounds, initial=np.inf))


def _along(forms: Forms, multipliers: Array, up: Array) -> Array:
    """The bounds from multipliers + δ × up, for a range of δ that make S definite."""
    base, rise = forms.combined(forms.sign * multipliers), forms.combined(up)
    try:
        values, vectors = eigh(base[:-1, :-1], rise[:-1, :-1])
    except np.linalg.LinAlgError:
        return np.zeros(0)
    shifts = max(-values[0], 0) + _SHIFTS * max(np.abs(values).max(), 1)
    cross = base[-1, :-1] @ vectors + shifts * (rise[-1, :-1] @ vectors)
    least = base[-1, -1] + shifts[:, 0] * rise[-1, -1] - (cross**2 / (values + shifts)).sum(axis=1)
    terms, limits, costs = (
        multipliers @ chosen + shifts[:, 0] * (up @ chosen)
        for chosen in (np.isin(forms.role, roles) for roles in (TERM, (LIMIT, LIMIT_CUT), (COST, COST_CUT)))
    )
    with np.errstate(all="ignore"):
        return (least + terms - limits) / costs if forms.least else (limits - least) / terms
