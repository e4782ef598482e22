"""Mistakes in how signals reach the monitor. They look like faults, and must not be named as one.

When the tests raise an alarm, the recent samples are checked for each mistake. If one explains them,
the finding becomes "unexplained", with the mistake as its cause. The alarm itself is never taken back.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...detectors.findings import Event, Finding
from ...detectors.tail import Tail
from ...models.compiled import compiled
from ...models.model import Array, Model, frequency_response, integrates, observability
from ..config import Config
from ..signals.sensors import repeats_of, wrap_in

HISTORY = 1000  # samples
_AGAIN = (HISTORY // 3, HISTORY)  # samples since the start
_ALARMS = (Event.ALARM, Event.NAMED, Event.UNEXPLAINED)
_LEAST = 40  # readings, to judge a shift or the noise by
_ONSETS = 48  # times at which a fault is tried to have begun, a tenth of their age apart
_WORN = (0.25, 0.5, 0.7, 0.85)  # shares of the way to a fault
_DECISIVE = (
    16.0  # in variances of the noise, which is twice the nats: by so much a shift must beat every fault
)
_BATCH = 10  # samples whose errors are summed, to see how far they are from independent
_RADIAN = 180 / math.pi
_SPARE = 1.4  # times the white noise that is measured in an error: what it may be without any misfit
_MISFIT = 0.25  # of the error beyond the noise that the best fault leaves, a shift may leave this share

Changes = list[tuple[int, Finding]]


class Mistakes:
    """Keeps the last `HISTORY` samples as they came. Nothing else happens until there is an alarm."""

    def __init__(self, config: Config) -> None:
        self._config, self._widths = config, (len(config.plant.inputs), len(config.plant.outputs))
        self._past, self._count = Tail(HISTORY, *self._widths), 0
        self._found = self._reported = Finding(Event.UNSEEN)

    def revise(self, u: Array, y: Array, changes: Changes) -> Changes:
        """Takes a piece of at most `HISTORY` samples, and the changes of finding that it brought, by their index in it."""
        before, self._count = self._count, self._count + len(u)
        self._past.add(u, y)
        if not changes and (before >= HISTORY or self._reported.event not in _ALARMS):
            return changes
        # An early alarm is looked at again once there is more to judge by.
        again = [(count - before - 1, None) for count in _AGAIN if before < count <= self._count]
        revised = []
        for index, finding in sorted([*changes, *again], key=lambda change: change[0]):
            last, suspected = self._reported, self._reported is not self._found
            self._found = finding or self._found
            past = self._past.u(later := len(u) - 1 - index), self._past.y(later)
            cause = find_mistake(self._config, *past, self._found, suspected=suspected)
            self._reported = Finding(Event.UNEXPLAINED, cause=cause) if cause else self._found
            if finding or self._reported != last:
                revised.append((index, self._reported))
        return revised

    def standing(self, finding: Finding) -> Finding:
        """What `revise` made of the present finding."""
        if finding != self._found:
            self._found = self._reported = finding
        return self._reported

    def skip(self, count: int) -> None:
        """Samples never arrived. After a few the past still counts."""
        if 0 < count < _LEAST:
            self._past.add(*(np.full((count, width), np.nan) for width in self._widths))
            self._count += count
        else:
            self._past.clear()


def find_mistake(
    config: Config, u: Array, y: Array, finding: Finding, *, suspected: bool = False
) -> str | None:
    """The cause and its remedy. A shift that is `suspected` already need only explain the samples best."""
    if finding.event not in _ALARMS:
        return None
    plant, healthy = config.plant, config.models[0]
    # A shift is weighed against the listed faults, so it says nothing about a finding of another kind.
    listed = finding.event is Event.UNEXPLAINED or any(
        model.name in finding.candidates for model in config.models
    )
    rest = _at_rest(healthy, u)
    expected = _response(healthy, u, rest)
    for index, name in enumerate(plant.outputs):
        readings = y[:, index]
        if name not in (plant.wrap or {}) and (turn := wrap_in(readings, rest[:, index])):
            return f'{name} wraps by {turn:.6g} at each full turn; add `wrap = {{ "{name}" = {turn:.6g} }}` to [plant]'
        if name not in (plant.update_period or {}) and (count := repeats_of(readings)):
            period = f"{count * plant.sample_time:.6g}"
            return (
                f"{name} repeats each reading for {period} s, as a slow sensor does; "
                f'add `update_period = {{ "{name}" = {period} }}` to [plant]'
            )
        if cause := (
            _one_in_radians(name, readings, expected[:, index])
            or _wrong_units(config, index, u, readings, rest[:, index], finding)
            or _coarse(config, index, readings, expected[:, index])
        ):
            return cause
    shifts = _shifts(config, u, y, 0.0 if suspected else _DECISIVE) if listed else {}
    for name, shift in shifts.items():
        return (
            f"{name} looks like that of a healthy actuator, but {abs(shift) * plant.sample_time:.3g} s "
            f"{'late' if shift > 0 else 'early'}; the clocks of the signals may differ or drift, "
            "or one may be delayed on its way" + (f"; if not, {finding.cause}" if finding.cause else "")
        )
    return None


def _at_rest(model: Model, u: Array) -> Array:
    """The outputs at which the model would come to rest under each input; NaN if it would not."""
    if integrates(model):
        return np.full((len(u), model.outputs), np.nan)
    return (u - model.input_offset) @ np.real(
        frequency_response(model, np.zeros(1))[0]
    ).T + model.output_offset


def _response(model: Model, u: Array, rest: Array) -> Array:
    """The outputs without limits or noise, from rest; NaN if the model has no rest, or too few inputs are known."""
    if (held := _held(u)) is None or integrates(model) or not _is_stable(model.a):
        return np.full_like(rest, np.nan)
    a, b, c, d = next(_conditions([model]))
    return _at_rest(model, held[:1]) + _simulate(a, b, c, d, np.ascontiguousarray(held - held[0]))


def _held(u: Array) -> Array | None:
    """With the last known input in place of a missing one; None if many are missing."""
    known = np.isfinite(u).all(axis=1)
    if not len(u) or known.mean() < 0.9:
        return None
    return u[np.maximum.accumulate(np.where(known, np.arange(len(u)), known.argmax()))]


def _is_stable(a: Array) -> bool:
    return bool(np.abs(np.linalg.eigvals(a)).max(initial=0) <= 1 + 1e-6)


def _one_in_radians(name: str, y: Array, expected: Array) -> str | None:
    usable = np.isfinite(y + expected)
    for scale, own, other in ((_RADIAN, "degrees", "radians"), (1 / _RADIAN, "radians", "degrees")):
        scaled = scale * expected[usable]
        if np.abs(y[usable] - scaled).sum() < 0.2 * np.abs(scaled).sum():
            return f"{name} looks like that of a healthy actuator, but in {own} while the command is in {other}; convert one"
    return None


def _coarse(config: Config, index: int, y: Array, expected: Array) -> str | None:
    """The readings come in steps that exceed the stated noise, and are a healthy plant's but for those."""
    name, errors = config.plant.outputs[index], (y - expected)[np.isfinite(y + expected)]
    steps = np.abs(np.diff(y[np.isfinite(y)]))
    if (
        name in (config.plant.resolution or {})
        or len(errors) < _LEAST
        or not steps.any()
        or (steps == 0).mean() < 0.1
    ):
        return None
    step, errors = float(steps[steps > 0].min()), errors[len(errors) // 5 :]
    if (
        step < 2 * config.models[0].noise_sd[index]
        or np.ptp(errors) > 1.5 * step
        or abs(errors.mean()) > step
    ):
        return None
    return f'{name} moves in steps of {step:.3g}, as a coarse encoder does; add `resolution = {{ "{name}" = {step:.3g} }}` to [plant]'


def _wrong_units(config: Config, index: int, u: Array, y: Array, rest: Array, finding: Finding) -> str | None:
    """The signals are on another scale than the configuration.

    A named fault gives way only if the output follows the command, since a listed fault may be a noisy one.
    """
    name, limits, usable = config.plant.outputs[index], config.limits, np.isfinite(y + rest)
    follows = usable.any() and np.abs(y - rest)[usable].mean() <= 0.3 * np.abs(rest[usable]).mean()
    if not follows and finding.event is not Event.UNEXPLAINED:
        return None
    width = limits.high - limits.low
    beyond = ((u > limits.high + width / 2) | (u < limits.low - width / 2)).mean(axis=0) > 0.5
    if follows and beyond.any():
        return (
            f"{name} follows {config.plant.inputs[int(beyond.argmax())]} far beyond `input_range`, so the signals are "
            "in other units than the configuration, such as degrees for radians; convert the one or the other"
        )
    if 0.7 < noise_of(y) / config.models[0].noise_sd[index] / _RADIAN < 1.4:
        return (
            f"{name} has about {_RADIAN:.0f} times the stated noise; the signals may be in degrees and the "
            "configuration in radians, so convert the one or the other"
        )
    return None


def noise_of(readings: Array) -> float:
    """The standard deviation of white noise on a smooth signal; NaN for too few readings."""
    readings = readings[np.isfinite(readings)]
    return 0.605 * float(np.median(np.abs(np.diff(readings, 2)))) if len(readings) >= _LEAST else math.nan


class _Fault(NamedTuple):
    apart: Array  # from the healthy output, had the fault always been there
    a: Array
    c: Array  # (1, states)

    def changes(self) -> Array:
        """What it adds to the healthy output if it begins at each of several times, (any, samples).

        The output may jump to the faulty course. Or it leaves the healthy one smoothly, and lags by a free response.
        """
        count, states = len(self.apart), len(self.a)
        free, changes = observability(self.a, self.c, count), np.zeros((_ONSETS, 2, count))
        to_state = np.linalg.pinv(free[: min(states, _BATCH)])
        for (jump, smooth), since in zip(
            changes, np.geomspace(count, _BATCH, _ONSETS).round().astype(int), strict=True
        ):
            jump[-since:] = apart = self.apart[-since:]
            smooth[-since:] = apart - free[:since] @ (to_state @ apart[: to_state.shape[1]])
        return changes.reshape(-1, count)


def _shifts(config: Config, u: Array, y: Array, margin: float) -> dict[str, int]:
    """The outputs that are a healthy plant's but for a shift in time, and by how many samples each is late."""
    if (held := _held(u)) is None or not all(_is_stable(model.a) for model in config.models):
        return {}
    limits, healthy = config.limits, config.models[0]
    applied = _rate_limited(
        np.clip(held, limits.low, limits.high), np.asarray(limits.input_step, dtype=float)
    )
    # About the first input, so that each model starts near rest.
    conditions = list(_conditions(config.models))
    responses = [
        _simulate(a, b, c, d, np.ascontiguousarray(applied - applied[0])) for a, b, c, d in conditions
    ]
    free = observability(healthy.a, healthy.c, len(u)).reshape(len(u), healthy.outputs, -1)[
        :, :, : healthy.order
    ]
    found = {}
    for index, name in enumerate(config.plant.outputs):
        # The offset and the initial state are unknown.
        unknown = np.column_stack([np.ones(len(u)), free[:, index]])
        expected = [response[:, index] for response in responses]
        largest = math.hypot(
            config.decision.sigma_bar * _wander(healthy, index), healthy.tolerance * np.std(expected[0])
        )
        faults = [
            _Fault(response - expected[0], a, c[index : index + 1])
            for response, (a, _, c, _) in zip(expected[1:], conditions[1:], strict=True)
        ]
        if shift := _shift(y[:, index], expected[0], faults, unknown, largest, margin):
            found[name] = shift
    return found


def _conditions(models: Sequence[Model]) -> Iterator[list[Array]]:
    """The matrices of the healthy model, of each fault, and of plants on their way to it, as wear makes them."""
    healthy, *faults = (
        [np.array(each, dtype=float, order="C") for each in (m.a, m.b, m.c, m.d)] for m in models
    )
    yield healthy
    for fault in faults:
        yield fault
        for share in _WORN if fault[0].shape == healthy[0].shape else ():
            worn = [new + share * (old - new) for new, old in zip(healthy, fault, strict=True)]
            if _is_stable(worn[0]):
                yield worn


def _shift(
    y: Array, healthy: Array, faults: Sequence[_Fault], unknown: Array, largest: float, margin: float
) -> int:
    """The shift of the healthy response that fits `y` within `largest`, and better than any fault does; or 0.

    A fault may have begun at any time, and may be of any size up to a little more than the listed one.
    """
    usable, count = np.flatnonzero(np.isfinite(y)), len(y)
    if len(usable) < _LEAST:
        return 0
    shifts = np.arange(-(count // 2), count // 2 + 1)
    costs = _shifted_costs(y - y[usable[0]], np.ascontiguousarray(healthy), shifts)
    # That search ignores the initial state, which is close enough to tell where to look.
    near = int(shifts[costs.argmin()])
    for shift in sorted(
        {near, int(shifts[np.where(np.abs(shifts) < _LEAST, costs, np.inf).argmin()])}, key=abs
    ):
        overlap = usable[(usable >= shift) & (usable < count + shift)]
        if not shift or len(overlap) < _LEAST:
            continue
        errors = _beyond(unknown[overlap - shift], y[overlap] - healthy[overlap - shift])
        cost, noise = errors @ errors, len(errors) * min(noise_of(errors), errors.std()) ** 2
        if cost > len(errors) * largest**2:
            continue
        changes = _beyond(unknown[overlap], np.vstack([fault.changes() for fault in faults])[:, overlap])
        unshifted = _beyond(unknown[overlap], (y - healthy)[overlap])
        powers, matches = (changes**2).sum(axis=1) + 1e-300, changes @ unshifted
        sizes = np.clip(matches / powers, 0.0, 1.3)
        rival = unshifted @ unshifted + (sizes**2 * powers - 2 * sizes * matches).min()
        batches = errors[: len(errors) // _BATCH * _BATCH].reshape(-1, _BATCH).sum(axis=1)
        variance = max(cost / len(errors), batches @ batches / len(batches) / _BATCH)
        variance *= count / len(overlap)  # a large shift has fewer samples to answer for
        closely = not margin or cost - _SPARE * noise < _MISFIT * max(rival - _SPARE * noise, 0)
        if closely and cost + margin * variance < rival:
            return shift
    return 0


def _beyond(regressors: Array, signals: Array) -> Array:
    """What the regressors (samples, any) cannot explain of each signal (…, samples)."""
    basis, strengths, _ = np.linalg.svd(regressors, full_matrices=False)
    basis = basis[:, strengths > 1e-9 * strengths[0]]
    return signals - signals @ basis @ basis.T


@compiled
def _shifted_costs(y: Array, expected: Array, shifts: Array) -> Array:
    """For each shift, the variance of the error where both are known, without its first fifth."""
    costs = np.full(len(shifts), np.inf)
    for index, shift in enumerate(shifts):
        first, end = max(shift, 0), min(len(y) + shift, len(y))
        count = total = squares = 0.0
        for k in range(first + (end - first) // 5, end):
            error = y[k] - expected[k - shift]
            if math.isfinite(error):
                count, total, squares = count + 1, total + error, squares + error**2
        if count > 1:
            costs[index] = (squares - total**2 / count) / (count - 1)
    return costs


def _wander(model: Model, index: int) -> float:
    """The standard deviation of an output's noise, disturbances included, over `HISTORY` samples."""
    seen = observability(model.a, model.c[index : index + 1], HISTORY) @ model.state_noise
    return math.hypot(model.noise_sd[index], float(np.linalg.norm(seen)))


@compiled
def _rate_limited(u: Array, step: Array) -> Array:
    for k in range(1, len(u)):
        for j in range(u.shape[1]):
            u[k, j] = min(max(u[k, j], u[k - 1, j] - step[j]), u[k - 1, j] + step[j])
    return u


@compiled
def _simulate(a: Array, b: Array, c: Array, d: Array, u: Array) -> Array:
    state, following, y = np.zeros(len(a)), np.zeros(len(a)), np.zeros((len(u), len(c)))
    for k in range(len(u)):
        for left, right, result in ((c, d, y[k]), (a, b, following)):
            for i in range(len(left)):
                result[i] = 0.0
                for j in range(len(state)):
                    result[i] += left[i, j] * state[j]
                for j in range(u.shape[1]):
                    result[i] += right[i, j] * u[k, j]
        state, following = following, state
    return y
