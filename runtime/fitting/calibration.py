"""Setting tolerance and thresholds so that the monitor is right about the logs, with a margin."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..config import Config, parse_config
from .estimation import Models, model_tables, offset_sd
from .records import Data, spans
from .request import Request
from .tolerance import LEAST, measured_tolerance
from .trial import Outcome, try_out
from .writing import rounded

_MARGIN = 2.0  # between a threshold factor that passes the logs and the one that is written
_DOUBLINGS = 6
_DISTINCT = 0.8  # the share of right windows below which a narrow tolerance finds only chance differences
_MODERATE = 0.1  # a tolerance; more would make the derived faults overlap health
_LARGER = 1.5  # between the largest logged motion and `max_motion`
_SIGMA_BAR = 1.5
_LOUDER = 1.25  # between the loudest held-out errors of a nonlinear plant and its `sigma_bar`


class Calibrated(NamedTuple):
    tables: dict[str, Any]
    config: Config
    outcome: Outcome  # windows by the models that had not seen them; statuses by `config`
    spread: float  # the tolerance that the logs call for


def calibrate(models: Models, data: Data, request: Request, advance: Callable[[], None]) -> Calibrated:
    """The widest tolerance that keeps the conditions apart, then the least factor without a wrong status."""

    def tables(tolerance: float, factor: float, *, final: bool = True) -> dict[str, Any]:
        found = model_tables(models, data, request, final=final)
        return rounded(
            {
                **request.limits(data.sample_time),
                "noise": {"offset_sd": offset_sd(models, data)},
                "model": [table | {"tolerance": tolerance} for table in found],
                "decision": _decision(models, data, request, factor),
            }
        )

    @functools.cache
    def attempt(tolerance: float, factor: float) -> Outcome:
        return try_out(parse_config(tables(tolerance, factor)), data)

    factor = models.qualities[0].colour
    unseen = parse_config(tables(0.0, factor, final=False))
    held_out = try_out(unseen, data)
    spread = max(
        measured_tolerance(model, [record for record in data.records if record.name == model.name])
        for model in unseen.models[: len(data.names)]
    )
    advance()
    choices = _tolerances(spread, held_out, data, request)
    margin = 1.0 if models.adequate else _MARGIN
    # Where none convinces, a wide one would only hide every misfit as well.
    fallback = next((each for each in choices if each <= _MODERATE), choices[0])
    tolerance = next((each for each in choices if _convinces(attempt(each, margin * factor), data)), fallback)
    doublings = 0
    while attempt(tolerance, factor).mistaken and doublings < _DOUBLINGS:
        factor, doublings = 2 * factor, doublings + 1
    if doublings or not models.adequate:
        factor *= _MARGIN
    written, outcome = tables(tolerance, factor), attempt(tolerance, factor)
    if not models.adequate and tolerance < spread:
        # The misfit grows with the stroke. Where the tolerance cannot cover it, a longer one would be a fault.
        moved = np.concatenate([spans(run.u, request.window) for each in data.records for run in each.runs])
        written["decision"] |= rounded({"max_motion": _LARGER * moved.max(axis=0)})
    advance()
    return Calibrated(written, parse_config(written), outcome._replace(confusion=held_out.confusion), spread)


def _tolerances(spread: float, held_out: Outcome, data: Data, request: Request) -> list[float]:
    """The spread, then smaller ones in case only they let the monitor confirm conditions that do differ."""
    if request.tolerance is not None:
        return [request.tolerance]
    widest = min(spread, _MODERATE) if request.derived(data.names) else spread
    if len(data.names) == 1 or (held_out.accuracy() or 0.0) < _DISTINCT:
        return [min(widest, _MODERATE)]
    return [widest, *(each for each in (_MODERATE, LEAST, 0.02, 0.0) if each < widest)]


def _convinces(outcome: Outcome, data: Data) -> bool:
    return len(outcome.confirmed) == len(data.names) and not outcome.mistaken


def _decision(models: Models, data: Data, request: Request, factor: float) -> dict[str, Any]:
    """Where a linear model is right, rest gives no evidence anyway, and small probes must still count."""
    loudest = math.sqrt(max(each.loudest for each in models.qualities))
    return {
        "window": request.window,
        "sigma_bar": _SIGMA_BAR if models.adequate else min(max(_SIGMA_BAR, _LOUDER * loudest), 100.0),
        "threshold_factor": factor,
        "min_motion": 0.0 if models.adequate else data.motion,
    }
