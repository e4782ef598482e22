"""The two ways through a program: the default path, and the paper's plain method."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from ...models.model import Array
from .ascent import Ascent
from .conic import anchor
from .cuts import tighten
from .errors import OutOfReach
from .exact import solve_exactly
from .forms import entries, homogenise, require_tractable
from .line import search
from .program import Program, Solution
from .relaxation import relax
from .sampling import Effort, sample
from .starts import directions

Method = Literal["auto", "relaxation"]


def solve(program: Program, method: Method, effort: Effort, *, bound: bool) -> Solution:
    """Raises `OutOfReach` or `NoRoom` if it finds no feasible point."""
    if not len(program.gain):  # nothing to discriminate, so the program is convex
        point = Ascent(program).explore(effort.seed)
        return Solution(point, "exact", float(program.objective(point[:, None])[0]) * (1 - 1e-5))
    if method == "auto" and (solution := solve_exactly(program)):
        return solution
    if bound or method == "relaxation":
        require_tractable(program.variables, entries(program))
    if method == "relaxation":
        return _plain(program, effort)
    ascent = Ascent(program)
    if not bound:
        return Solution(ascent.explore(effort.seed), "linearised")
    found = []
    with suppress(OutOfReach):  # the relaxation may yet show a way
        found.append(ascent.explore(effort.seed))
        found.append(ascent.explore(effort.seed + 1, wide=True))  # cheap beside the relaxation
    forms = homogenise(program, _typical(program, effort))
    relaxed = relax(forms)
    drawn = sample(program, forms, relaxed, effort)
    with suppress(OutOfReach):
        found.append(ascent.improve(drawn.points))
    if drawn.feasible:
        found.append(drawn.solution.point)
    if not found:
        raise OutOfReach("no input was found that reaches V = 1")
    values = program.objective(np.column_stack(found)) * (-1 if program.costs else 1)
    # Of those that only rounding sets apart, the first.
    best = found[int((values >= values.max() - 1e-12 * abs(values.max())).argmax())]
    tightest = tighten(program, forms, relaxed, abs(values.max()))
    return drawn.solution._replace(point=best, method="linearised", bound=tightest)


def _plain(program: Program, effort: Effort) -> Solution:
    forms = homogenise(program, _typical(program, effort))
    drawn = sample(program, forms, relax(forms), effort)
    if not drawn.feasible:
        raise OutOfReach("no draw of Algorithm 1 reaches V = 1, though the default method may")
    return drawn.solution


def _typical(program: Program, effort: Effort) -> Array:
    """A point of about the solution's size, only to scale the relaxation by."""
    program = replace(program, limits=()) if program.costs else program
    found = directions(program, np.random.default_rng(effort.seed), 10)
    points, merits = search(program, anchor(program), found)
    return points[:, merits.argmax()]
