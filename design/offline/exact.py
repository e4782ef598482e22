"""The cases without a gap: one quadratic against one ellipsoid, which is a trust-region subproblem.

In coordinates v where the limit is a ball and V = Σ hᵢvᵢ² + 2gᵢvᵢ + c, the optima of both goals lie on
v(λ) = g / (λ − h) with λ ≥ max h, and each such λ proves V ≤ λ|v|² + c + Σ gᵢ² / (λ − hᵢ).
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import brentq

from ...models.model import Array
from .line import INSIDE
from .program import Program, Solution, largest, upright
from .signals import Signal

ELLIPSOIDS = ("input_norm", "lqr")
_HARD = 1e-13  # of max h: a λ nearer to it than this is the hard case


def solve_exactly(program: Program) -> Solution | None:
    """The optimum, if the program is such a case once its idle limits are left out."""
    if len(program.gain) != 1 or len(program.costs) > 1 or not program.gain.any():
        return None
    for limit in program.costs or program.limits:
        if limit.name in ELLIPSOIDS and (solution := _solve(program, limit.signal)):
            others = tuple(other for other in program.limits if other is not limit)
            if largest(others, solution.point[:, None])[0] <= 1 - INSIDE:
                return solution
    return None


def _solve(program: Program, signal: Signal) -> Solution | None:
    centre, floor, gain, back = _ball(signal, program.gain[0])
    gap = program.gain[0] @ centre + program.offset[0]
    if program.costs and gap @ gap >= 1 + INSIDE:
        return Solution(centre, "exact", floor)
    if not program.costs and floor >= 1 - INSIDE:
        return None
    curvature, basis = np.linalg.eigh(gain.T @ gain)
    basis[:, -1:] = upright(basis[:, -1:])
    slope, top = basis.T @ (gain.T @ gap), curvature[-1]
    if program.costs:
        v, shift = _reach(curvature, slope, curvature, slope, 1 + INSIDE - gap @ gap)
    else:
        v, shift = _reach(curvature, slope, np.ones(len(slope)), np.zeros(len(slope)), 1 - INSIDE - floor)
    constant = gap @ gap + slope @ (slope / (top - curvature + shift))
    bound = (
        floor + (1 - constant) / (top + shift) if program.costs else (top + shift) * (1 - floor) + constant
    )
    return Solution(centre + back(basis @ v), "exact", float(bound))


def _ball(signal: Signal, gain: Array) -> tuple[Array, float, Array, Callable[[Array], Array]]:
    """With x = centre + back(v), the squared size is floor + |v|². Also gives the gain on v."""
    variables = gain.shape[1]
    if len(signal.offset) == variables:  # the input itself
        scale = signal.direct.diagonal()
        return np.zeros(variables), 0.0, gain / scale, lambda v: v / scale
    matrix = signal.linear(np.eye(variables))
    root = cholesky(matrix.T @ matrix)
    centre = -cho_solve((root, False), matrix.T @ signal.offset)
    floor = float(np.square(matrix @ centre + signal.offset).sum())
    return centre, floor, solve_triangular(root, gain.T, trans="T").T, lambda v: solve_triangular(root, v)


def _reach(curvature: Array, slope: Array, square: Array, cross: Array, level: float) -> tuple[Array, float]:
    """v(λ) where Σ square v² + 2 cross v = level, and λ − max h."""
    below = curvature[-1] - curvature

    def excess(log_shift: float) -> float:
        v = slope / (below + np.exp(log_shift))
        return v @ (square * v + 2 * cross) - level

    least = np.log(_HARD * curvature[-1])
    if excess(least) > 0:
        shift = np.exp(brentq(excess, least, least + 200, xtol=1e-14))
        return slope / (below + shift), shift
    # The hard case: η has no part along the top eigenvector, which takes up whatever is left.
    v = slope / (below + np.exp(least))
    v[-1] = 0.0
    left = level - v @ (square * v + 2 * cross)
    v[-1] = (np.sqrt(cross[-1] ** 2 + square[-1] * left) - cross[-1]) / square[-1]
    return v, np.exp(least)
