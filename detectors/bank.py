"""One Kalman filter per model, all driven by the same input and output."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..models.model import UNKNOWN, Array, Model, unknown_factor, with_offsets
from .gains import BLOCK, LONGEST_START, Schedule, Stack, stacked

# What is known of the sensor offsets when the plant's state is not.
Offsets = Literal["stated", "learned", "free"]

_LEARNED_AFTER = 400  # samples, which fix an offset to a twentieth of the noise
_LONGEST_DETOUR = 300  # samples after a missing value until the shared gains serve again
_ONES = np.ones((BLOCK, 1))


def is_complete(values: Array) -> bool:
    """Whether no value is missing. This is the quickest way to ask it of a short array."""
    flat = values.ravel()
    return not math.isnan(flat.dot(flat))


class BankState(NamedTuple):
    """What the bank knows before the next sample. It is never changed in place."""

    mean: Array  # (filters, states, 1)
    offsets: Offsets
    schedule: Schedule
    age: int = 0  # samples measured since the schedule began
    detour: Array | None = None  # the covariance factor, while missing values keep it off schedule
    detour_left: int = 0

    @property
    def factor(self) -> Array:
        """L with L L′ the covariance of `mean`, of shape (filters, states, states)."""
        return self.schedule.factor(self.age) if self.detour is None else self.detour


class Innovations(NamedTuple):
    """Prediction errors, each output given the earlier ones. A missing value has 0 and sd ∞."""

    error: Array  # (filters, samples, outputs)
    sd: Array  # the same, or (filters, 1, outputs) when constant


class KalmanBank:
    """Holds no data, so assets with the same models share one. Each model gains offset states."""

    def __init__(self, models: Sequence[Model]) -> None:
        self.plain = tuple(models)
        self.models = tuple(with_offsets(model) for model in models)
        self._stack = Stack(self.models)
        self._first = Schedule(self._stack, stacked([model.initial_factor for model in self.models]))
        self._restarts: dict[Offsets, Schedule] = {}
        self._offset_index = (
            np.arange(len(models))[:, None],
            np.array([model.states + np.arange(model.outputs) for model in models]),
        )

    def start(self) -> BankState:
        """Each model's stated initial condition."""
        return BankState(
            stacked([model.initial_mean for model in self.models])[:, :, None], "stated", self._first
        )

    def restart(self, kind: Offsets, offsets: Array | None = None) -> BankState:
        """Know nothing of the plant's state; `offsets` are the ones that were learned."""
        if kind not in self._restarts:
            self._restarts[kind] = Schedule(self._stack, stacked([_unknown(m, kind) for m in self.plain]))
        mean = np.zeros((self._stack.filters, self._stack.states, 1))
        if offsets is not None:
            mean[self._offset_index] = offsets[:, :, None]
        return BankState(mean, kind, self._restarts[kind])

    def forget(self, state: BankState) -> BankState:
        """The input was unknown for a while, so the plant may be anywhere."""
        if self.has_learned(state):
            return self.restart("learned", self.offsets(state))
        return self.restart(state.offsets)

    def has_learned(self, state: BankState) -> bool:
        """Whether the offsets are known well enough to keep."""
        return state.offsets == "learned" or (state.offsets == "stated" and state.age >= _LEARNED_AFTER)

    def offsets(self, state: BankState) -> Array:
        """Each filter's estimate of the sensor offsets, (filters, outputs)."""
        return state.mean[self._offset_index][:, :, 0]

    def offset_sd(self, state: BankState) -> Array:
        """The standard errors of those estimates."""
        return np.linalg.norm(state.factor[self._offset_index], axis=2)

    @property
    def steady_sd(self) -> Array:
        """The innovations' standard deviation once the start is over, (filters, outputs)."""
        return self._first.step(LONGEST_START).sd

    def run(self, state: BankState, u: Array, y: Array) -> tuple[BankState, Innovations]:
        """Filter u (samples, inputs) and y (samples, outputs), in which NaN marks a missing value."""
        data = np.concatenate([u, _ONES[: len(u)] if len(u) <= BLOCK else np.ones((len(u), 1)), y], axis=1)
        complete = is_complete(data)
        if complete and len(u) <= BLOCK and state.detour is None and state.age >= state.schedule.length - 1:
            return self._settled(state, data)
        parts: list[Innovations] = []
        done = 0
        while done < len(data):
            rows = data[done : done + BLOCK]
            if not complete:
                rows = rows[: np.append(np.isnan(rows).any(axis=1), True).argmax()]
            if state.detour is not None or not len(rows):
                state, part = self._irregular(state, data[done])
            elif state.age >= state.schedule.length - 1:
                state, part = self._settled(state, rows)
            else:
                state, part = self._starting(state, rows)
            parts.append(part)
            done += part.error.shape[1]
        if len(parts) == 1:
            return state, parts[0]
        sds = [np.broadcast_to(part.sd, part.error.shape) for part in parts]
        return state, Innovations(np.concatenate([part.error for part in parts], 1), np.concatenate(sds, 1))

    def _settled(self, state: BankState, rows: Array) -> tuple[BankState, Innovations]:
        from_state, from_data = state.schedule.block(len(rows))
        result = from_state @ state.mean
        result += (from_data @ rows.ravel()).reshape(result.shape)
        split = len(rows) * self._stack.outputs
        error = result[:, :split].reshape(len(result), len(rows), -1)
        after = BankState(result[:, split:], state.offsets, state.schedule, state.age + len(rows))
        return after, Innovations(error, state.schedule.step(state.age).sd[:, None])

    def _starting(self, state: BankState, rows: Array) -> tuple[BankState, Innovations]:
        stack, outputs, mean = self._stack, self._stack.outputs, state.mean
        steps = [state.schedule.step(state.age + k) for k in range(len(rows))]
        drives = stack.drive @ rows[:, None, :-outputs, None]
        drives[:, :, :outputs] -= rows[:, None, -outputs:, None]
        excess = []
        for step, drive in zip(steps, drives, strict=True):
            predicted = stack.system @ mean + drive
            excess.append(predicted[:, :outputs])
            mean = predicted[:, outputs:] - step.gain @ excess[-1]
        error = -(np.array([step.unmix for step in steps]) @ np.array(excess))[..., 0].swapaxes(0, 1)
        sd = np.array([step.sd for step in steps]).swapaxes(0, 1)
        return state._replace(mean=mean, age=state.age + len(rows)), Innovations(error, sd)

    def _irregular(self, state: BankState, row: Array) -> tuple[BankState, Innovations]:
        """One sample that lacks a value, or follows soon after one that did."""
        stack, outputs = self._stack, self._stack.outputs
        if np.isnan(row[:-outputs]).any():
            nothing = np.zeros((stack.filters, 1, outputs))
            return self.forget(state), Innovations(nothing, nothing + np.inf)
        measured = ~np.isnan(row[-outputs:])
        whole = bool(measured.all())
        step, factor = stack.step(state.factor, None if whole else measured)
        predicted = stack.system @ state.mean + stack.drive @ row[:-outputs, None]
        error = np.where(measured[:, None], row[-outputs:, None] - predicted[:, :outputs], 0.0)
        age, left = state.age + whole, state.detour_left - 1 if whole else _LONGEST_DETOUR
        back = whole and (
            not left or (left % 8 == 0 and stack.alike(factor, state.schedule.factor(age), 1e-4))
        )
        mean = predicted[:, outputs:] + step.gain @ error
        after = BankState(mean, state.offsets, state.schedule, age, None if back else factor, left)
        return after, Innovations((step.unmix @ error).swapaxes(1, 2), step.sd[:, None])


def _unknown(model: Model, kind: Offsets) -> Array:
    """The covariance factor of a model and its offsets at a restart."""
    offset_sd = {
        "stated": model.offset_sd,
        "learned": np.minimum(model.offset_sd, model.noise_sd / np.sqrt(_LEARNED_AFTER)),
        "free": UNKNOWN * model.noise_sd,
    }[kind]
    return block_diag(unknown_factor(model.a, model.c, model.noise_sd), np.diag(offset_sd))
