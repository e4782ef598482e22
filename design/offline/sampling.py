"""The paper's plain method: relax, reduce the rank, draw inputs (Algorithm 1), and say what is guaranteed."""

from typing import NamedTuple

import numpy as np

from ...models.model import Array
from .conic import anchor
from .forms import Forms
from .line import search
from .program import Program, Solution
from .rank import reduce_rank
from .relaxation import Relaxed

_BATCH = 50


class Effort(NamedTuple):
    seed: int = 0
    draws: int = 1000
    stop_gap: float = 1e-3  # Algorithm 1 ends once it is this near the bound


class Drawn(NamedTuple):
    solution: Solution  # the best draw
    points: Array  # all of them, as columns
    feasible: bool


def gap(value: float, bound: float) -> float:
    """How far apart a value and its bound are, as a share of the larger."""
    return 1 - min(value, bound) / max(value, bound) if value != bound else 0.0


def sample(program: Program, forms: Forms, relaxed: Relaxed, effort: Effort) -> Drawn:
    """Algorithm 1: the best multiple a of each Q*ξ in q* + a Q*ξ."""
    inside, factor, bound = anchor(program), relaxed.factor, relaxed.bound
    reduced = reduce_rank(forms, factor)
    mean, spread = _moments(forms, reduced)
    # A solution of rank one is q* itself, which the solver may have left just outside a limit.
    points, merits = search(program, inside, (mean - inside)[:, None])
    random, drawn = np.random.default_rng(effort.seed), 0
    while drawn < effort.draws and reduced.shape[1] > 1:
        best = points[:, [merits.argmax()]]
        if merits.max() >= 0 and gap(program.objective(best)[0], bound) <= effort.stop_gap:
            break
        count = min(_BATCH, effort.draws - drawn)
        directions = spread @ random.standard_normal((count, program.variables)).T
        more, worth = search(program, mean, directions)
        if np.isinf(worth).any():  # for the same reason
            spare, spare_worth = search(program, inside, (mean - inside)[:, None] + directions)
            missed = np.isinf(worth)
            more, worth = np.where(missed, spare, more), np.where(missed, spare_worth, worth)
        points, merits, drawn = np.hstack([points, more]), np.append(merits, worth), drawn + count
    guarantee, rho = _guarantee(program, bound, *_moments(forms, factor))
    solution = Solution(
        points[:, merits.argmax()], "relaxation", bound, reduced.shape[1], drawn, guarantee, rho
    )
    return Drawn(solution, points, bool(merits.max() >= 0))


def _moments(forms: Forms, factor: Array) -> tuple[Array, Array]:
    """q* and the symmetric Q* with U* = [Q*Q*′ + q*q*′, q*; q*′, 1]."""
    last = factor[-1] / (np.linalg.norm(factor[-1]) or 1.0)
    columns = forms.basis @ factor[:-1]
    mean = columns @ last
    vectors, strength, _ = np.linalg.svd(columns - np.outer(mean, last), full_matrices=False)
    return mean, vectors * strength @ vectors.T


def _guarantee(
    program: Program, bound: float, mean: Array, spread: Array
) -> tuple[float | None, float | None]:
    """What the paper proves of the optimum in the two cases that it covers, and Lemma 1's ρ."""
    names = [limit.name for limit in program.sized]
    if not program.costs:
        return (2 / np.pi * bound if names == ["input_amplitude"] and len(program.gain) == 1 else None), None
    if names not in (["input_norm"], ["input_amplitude"]):
        return None, None
    cost = program.costs[0]
    rho = float(np.square(program.gain @ spread).sum(axis=(1, 2)).min())
    if rho < 1e-9:  # the lemma says nothing
        return None, rho
    # E Z(Q*ξ)²: exact for the norm; for the largest of n Gaussian squares, at most 2 (1 + ln 2n) variances.
    expected = cost.summed(np.square(cost.signal.linear(spread)).sum(axis=1)).max()
    expected *= 2 * (1 + np.log(2 * cost.groups)) if cost.peak else 1
    size = np.sqrt(27 / (np.pi * rho) * expected) * (len(program.gain) + 1) + cost.size(mean[:, None])[0]
    return float(size**2), rho
