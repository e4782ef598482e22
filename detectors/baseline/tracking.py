"""The quick test for a plant that no linear model describes: does each position still follow its command?

A filter that predicts one sample ahead follows a shaft that sticks, and friction makes its errors anything
but white. So this filter trusts its prediction ŷ from the command alone, and learns only an offset. A second
prediction s trails ŷ, as a slow and heavily loaded actuator would. A healthy output keeps

    |y − ŷ − offset| ≤ band + |ŷ − s|

where the band comes from the unit's own errors. The last term fades slowly, to cover overshoot.
Other outputs are left out: a force with friction in it cannot be predicted outside the motion that was logged.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...models.compiled import compiled
from ...models.kalman import filter_means, filters_of
from ...models.model import Array, Model
from ..tuning import SAMPLES_TO_ALARM
from . import tuning
from .layout import Layout

_STABLE = 0.999  # a response is pulled inside this radius, so that an integrator's does not run away
_LAG, _STEP, _BAND = range(3)
_SLOW, _MARGIN, _OFFSET, _TAKEN, _OUTSIDE, _EXCESS, _LARGEST = range(7)


class Expectation:
    """What the command alone leads one to expect: itself for a position, and else the model's response."""

    def __init__(self, layout: Layout, healthy: Model) -> None:
        self._gains = np.array([each.gain * (each.role == "position") for each in layout.outputs])
        self._modelled = np.array([each.role == "response" for each in layout.outputs])
        self._model, self._mean = healthy, None
        if self._modelled.any():
            radius = np.abs(np.linalg.eigvals(healthy.a)).max(initial=0.0)
            self._model = Model(**vars(healthy) | {"a": healthy.a * _STABLE / max(radius, _STABLE)})
            self._filters = filters_of([self._model])
            # Without a gain, and with outputs of zero, a filter's innovations are its response upside down.
            self._no_gain = np.eye(1 + healthy.outputs + healthy.states, healthy.outputs, -1)[
                None, None
            ].copy()
        self._needs_model = bool(self._modelled.any())

    def __call__(self, u: Array) -> Array:
        """(samples, outputs); NaN where the command is missing."""
        expected = u[:, :1] * self._gains
        if self._needs_model:
            known = np.isfinite(u).all(axis=1)
            expected[~known] = np.nan
            if known.any():
                model, u = self._model, np.ascontiguousarray(u[known])
                if self._mean is None:
                    self._mean = np.linalg.solve(
                        np.eye(model.states) - model.a, model.b @ (u[0] - model.input_offset)
                    )[None]
                zeros, error = np.zeros((len(u), model.outputs)), np.empty((1, len(u), model.outputs))
                filter_means(*self._filters[:2], self._no_gain, self._mean, u, zeros, error)
                expected[known] = np.where(self._modelled, -error[0], expected[known])
        return expected


class Tracking:
    """`bands` has one for each output; an infinite one only measures."""

    def __init__(self, layout: Layout, bands: Sequence[float]) -> None:
        self._table = np.array(
            [
                (
                    2 * each.lag,
                    abs(each.gain) * layout.speed[0],
                    band if each.role == "position" else math.inf,
                )
                for each, band in zip(layout.outputs, bands, strict=True)
            ]
        )
        self._memory = tuning.OFFSET_MEMORY * layout.length
        self._state = np.zeros((len(bands), 7))
        self.restart()

    def restart(self, *, offsets: bool = True) -> None:
        """The actuator may be anywhere on its way. `offsets` are learned anew too."""
        self._state[:, [_SLOW, _MARGIN, _OUTSIDE, _EXCESS]] = math.nan, 0.0, 0.0, 0.0
        if offsets:
            self._state[:, [_OFFSET, _TAKEN]] = 0.0

    def update(self, expected: Array, y: Array, *, armed: bool) -> int:
        """Take samples; if `armed`, only up to the one that raises an alarm. Give its index, or −1."""
        return _track(self._table, self._state, expected, y, self._memory, armed)

    @property
    def share_of_band(self) -> float:
        """The largest share of its band that an output takes now."""
        return max(
            excess / band
            for excess, band in zip(
                self._state[:, _EXCESS].tolist(), self._table[:, _BAND].tolist(), strict=True
            )
        )

    @property
    def culprit(self) -> tuple[int, float]:
        """The output that has been outside its band longest, and how far it is from what is expected."""
        output = int(self._state[:, _OUTSIDE].argmax())
        return output, float(self._state[output, _EXCESS] + self._state[output, _MARGIN])

    @property
    def largest(self) -> Array:
        """For each output, the band that it has needed so far."""
        return self._state[:, _LARGEST]


@compiled
def _track(table: Array, state: Array, expected: Array, y: Array, memory: int, armed: bool) -> int:
    for k in range(len(y)):
        alarm = False
        for j in range(len(table)):
            lag, own, wanted, reading = table[j, _LAG], state[j], expected[k, j], y[k, j]
            if math.isnan(wanted):
                own[_SLOW] = math.nan
                continue
            if math.isnan(own[_SLOW]):  # it starts from where it is, unless the offset is yet to be found
                own[_SLOW] = reading - own[_OFFSET]
                if math.isnan(own[_SLOW]):
                    continue
            gap = wanted - own[_SLOW]
            own[_SLOW] += min(max(gap / max(lag, 1.0), -table[j, _STEP]), table[j, _STEP])
            own[_MARGIN] = max(abs(gap), own[_MARGIN] * math.exp(-1 / lag))
            if math.isnan(reading):
                continue
            error = reading - wanted - own[_OFFSET]
            before, excess = own[_EXCESS], max(abs(error) - own[_MARGIN], 0.0)
            # For its first moments the offset follows whatever the margin does not explain; later it only creeps.
            own[_TAKEN] += 1
            if own[_TAKEN] < 6 * lag + 20:
                own[_OFFSET] += math.copysign(excess, error) / min(own[_TAKEN], 4.0)
                continue
            own[_OFFSET] += math.copysign(min(excess, table[j, _BAND]), error) / memory
            own[_EXCESS], own[_LARGEST] = excess, max(own[_LARGEST], min(before, excess))
            own[_OUTSIDE] = own[_OUTSIDE] + 1 if excess > table[j, _BAND] else max(own[_OUTSIDE] - 0.25, 0.0)
            own[_OUTSIDE] = min(own[_OUTSIDE], 2 * SAMPLES_TO_ALARM)
            alarm |= own[_OUTSIDE] > SAMPLES_TO_ALARM
        if alarm and armed:
            return k
    return -1
