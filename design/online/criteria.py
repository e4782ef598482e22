"""The paper's own problem as the planner: V∞ or V₂ over the knots, within power and output limits.

It costs tens of milliseconds a plan with linearised steps and up to seconds with the relaxation,
so it serves only configurations that ask for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ...models.model import Array, Model
from ..offline.ascent import Ascent
from ..offline.comparison import Comparison
from ..offline.errors import NoRoom
from ..offline.program import Program
from ..offline.rest import at_rest
from ..offline.sampling import Effort
from ..offline.signals import Limit, static
from ..offline.solvers import solve
from .bounds import ProbeBounds
from .budget import Budget
from .goals import Goal, Need
from .limits import Limits
from .onset import Onset
from .planner import Planner
from .survey import Survey
from .terms import Lookahead, Outlook, Pair

_SPARE = 0.98  # of a budget; the rest is for the samples and windows between those that are checked here
_WINDOWS = 6  # in which a norm is checked
_LONGEST = 300  # samples in the window of γ; only the margins' ratios matter
_ROUNDS = ((2, 1), (1, 1))  # (runners, steps) of the linearised steps
_DRAWS = 200  # of Algorithm 1


class Criterion(NamedTuple):
    average: bool  # V₂ rather than V∞
    relaxation: bool
    budget: Budget | None
    margin: Callable[[Pair], float]  # γ


def margins(models: Sequence[Model], samples: int, alpha: float, sigma_bar: float) -> Callable[[Pair], float]:
    """Theorem 1's γ for filters that have settled and have learned the sensors' offsets."""

    @cache
    def settled(index: int) -> Model:
        model = models[index]
        return replace(at_rest(model, model.input_offset), offset_sd=0 * model.offset_sd)

    @cache
    def margin(pair: Pair) -> float:
        return float(
            Comparison([settled(index) for index in pair], min(samples, _LONGEST), alpha, sigma_bar).gamma[0]
        )

    return margin


class CriterionPlanner(Planner):
    """The variables are the knots that are free to move, as shares of the amplitude."""

    def __init__(
        self,
        lookahead: Lookahead,
        limits: Limits,
        survey: Survey,
        onset: Onset,
        discount_horizon: float,
        criterion: Criterion,
    ) -> None:
        super().__init__(lookahead, limits, survey, onset, discount_horizon)
        self._criterion = criterion

    def plan_full_effort(self, outlook: Outlook, bounds: ProbeBounds, goal: Goal) -> Array:
        """Under a budget the plan ends at zero, so that all of its cost is counted."""
        start, spacing, budget = outlook.start, self.grid.spacing, self._criterion.budget
        free = np.tile(bounds.high > bounds.low, (self.grid.knots, 1))
        free[-1] &= budget is None
        unit = np.diag(np.tile(self._limits.amplitude, self.grid.knots))[:, free.ravel()]
        knots = retreat = bounds.follow(start, np.zeros(free.shape), spacing)
        if free.any():
            limits = self._within_bounds(bounds, start, unit)
            limits += self._spending(budget, outlook, retreat, unit) if budget else ()
            starts = bounds.follow(start, self._starts(outlook, goal), spacing)[:, free].T
            point = self._solve(
                self._program(outlook, goal, unit, limits), starts / unit.sum(axis=0)[:, None]
            )
            knots = retreat if point is None else (unit @ point).reshape(free.shape)
        return self._samples(start, bounds.follow(start, knots, spacing))

    def move(
        self, outlook: Outlook, bounds: ProbeBounds, pairs: tuple[Pair, ...], need: Need
    ) -> tuple[Array, int] | None:
        """A single move ends in a hold, which would eat a budget and bring nothing."""
        return None if self._criterion.budget else super().move(outlook, bounds, pairs, need)

    def _solve(self, program: Program, starts: Array) -> Array | None:
        try:
            if self._criterion.relaxation:
                return solve(program, "relaxation", Effort(draws=_DRAWS), bound=True).point
            return Ascent(program).improve(starts, _ROUNDS, alike=1.0)
        except NoRoom:
            return None

    def _program(self, outlook: Outlook, goal: Goal, unit: Array, limits: tuple[Limit, ...]) -> Program:
        """Over the pairs that are in doubt, with early evidence counting most."""
        terms = self.terms(outlook, goal.pairs, goal.fade)
        weight = (
            np.sqrt(self._discount) / np.array([self._criterion.margin(pair) for pair in goal.pairs])[:, None]
        )
        gain, offset = weight[:, :, None] * terms.gain[:, 0] @ unit, weight * terms.offset[:, 0, :, 0]
        if self._criterion.average:
            gain, offset = gain.reshape(1, -1, unit.shape[1]), offset.reshape(1, -1)
        return Program(gain, offset, limits)

    def _within_bounds(self, bounds: ProbeBounds, start: Array, unit: Array) -> tuple[Limit, ...]:
        """Each interval as a distance from its middle."""
        knots, spacing, inputs = self.grid.knots, self.grid.spacing, len(start)
        matrix = np.vstack([unit, unit - np.pad(unit, ((inputs, 0), (0, 0)))[:-inputs]])
        low = np.concatenate([np.tile(bounds.low, knots), np.tile(-bounds.down * spacing, knots)])
        high = np.concatenate([np.tile(bounds.high, knots), np.tile(bounds.up * spacing, knots)])
        middle, used = (low + high) / 2, matrix.any(axis=1)
        middle[len(unit) : len(unit) + inputs] += start
        half = (high - low)[used] / 2
        return (Limit("bounds", static(matrix[used] / half[:, None], -middle[used] / half), len(half)),)

    @cached_property
    def _responses(self) -> list[Array]:
        """Each limited signal's answer to each knot."""
        inputs, budget = len(self._limits.amplitude), self._criterion.budget
        assert budget is not None
        shapes = np.kron(self._basis[:, 1:], np.eye(inputs))
        return [signal for signal, _ in budget.signals(shapes.reshape(self._times[-1], inputs, -1))]

    def _spending(self, budget: Budget, outlook: Outlook, retreat: Array, unit: Array) -> tuple[Limit, ...]:
        """The budget at some samples and windows. Each leaves room at least for the way back to zero."""
        length, past = int(self._times[-1]), outlook.past
        assert past is not None
        fixed = budget.signals(np.concatenate([past, self._samples(outlook.start, 0 * retreat)]))
        limits = []
        for (known, span), response in zip(fixed, self._responses, strict=True):
            rows = np.concatenate([response @ unit, known[:, len(past) :, :, None]], axis=3)
            least = rows[..., -1] + response @ retreat.ravel()
            if not span:
                checked = slice(None, 2 * length, (self.grid.spacing + 1) // 2)
                room = np.maximum(_SPARE, np.abs(least[:, checked]) + 1e-3)
                groups = (rows[:, checked] / room[..., None]).reshape(-1, 1, rows.shape[3])
            else:
                ends = np.unique(np.linspace(0, length, _WINDOWS + 1).round().astype(int)[1:].clip(1))
                groups = np.concatenate(
                    [_window(known[:, : len(past)], rows, least, span, end) for end in ends]
                )
            flat = groups.reshape(-1, groups.shape[2])
            limits.append(Limit("budget", static(flat[:, :-1], flat[:, -1]), len(groups)))
        return tuple(limits)


def _window(before: Array, rows: Array, least: Array, span: int, end: int) -> Array:
    """For each model, a square matrix that is as long as the window's new part, in units of what is left for it."""
    spent = np.square(before[:, before.shape[1] + min(end - span, 0) :]).sum(axis=(1, 2))
    new = slice(max(end - span, 0), end)
    left = np.maximum(_SPARE**2 - spent, 1.02 * np.square(least[:, new]).sum(axis=(1, 2)) + 1e-4)
    width = rows.shape[3]
    tall = np.pad(rows[:, new].reshape(len(rows), -1, width), ((0, 0), (0, width), (0, 0)))
    return np.asarray(np.linalg.qr(tall, mode="r")) / np.sqrt(left)[:, None, None]
