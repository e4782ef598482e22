"""What the input says about a sample's worth: the actuator may be saturated, or at rest."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..models.model import Array, Model, frequency_response, integrates, observability
from .bank import KalmanBank
from .gains import BLOCK

_SETTLED = 200  # samples after which the healthy filter's gain is near enough to its last


class Saturation:
    """Limits the input as the actuator does, and doubts the predictions while that matters.

    A real actuator may limit its command, or its own speed and travel. Its output then lies
    between the responses to the limited and the unlimited input, so their difference, as the
    healthy filter sees it, is added to every tolerance. It fades like the slowest model.
    """

    def __init__(self, bank: KalmanBank, listed: int, low: Array, high: Array, step: Array) -> None:
        self._low, self._high, self._step = low, high, step
        self._limited = bool(np.isfinite([low, high, step]).any())
        self._last = np.full(len(low), np.nan)
        self._state = self._margin = None
        self._stops = EndStops(bank.plain[:listed], low, high)
        if not self._limited:
            return
        model = bank.models[0]
        moving = model.states - model.outputs
        gain = bank.start().schedule.step(_SETTLED).gain[0, :moving]
        self._c, self._d, self._noise_sd = model.c[:, :moving], model.d, model.noise_sd
        self._a, self._b = model.a[:moving, :moving] - gain @ self._c, model.b[:moving] - gain @ model.d
        poles = np.abs(np.concatenate([np.linalg.eigvals(each.a) for each in bank.models[:listed]]))
        self._fade = poles[poles < 0.9999].max(initial=0.8)

    def apply(self, u: Array) -> tuple[Array, Array | None]:
        """The limited input, and the margin (samples, outputs) if any."""
        if not self._limited:
            return u, None
        limited, margin = self._limit(u)
        stop = self._stops.margin(limited)
        return limited, margin if stop is None else stop if margin is None else margin + stop

    def _limit(self, u: Array) -> tuple[Array, Array | None]:
        steps = np.abs(u - np.concatenate([self._last[None], u[:-1]]))
        if (
            self._state is None
            and not ((u < self._low) | (u > self._high) | (steps > self._step * 1.000001)).any()
        ):
            self._last = u[-1]
            return u, None
        limited, margins = np.empty_like(u), np.zeros((len(u), len(self._c)))
        for k, row in enumerate(u):
            wanted = np.minimum(np.maximum(row, self._low), self._high)
            too_fast = np.abs(wanted - self._last) > self._step * 1.000001
            limited[k] = self._last = np.where(
                too_fast, self._last + np.copysign(self._step, wanted - self._last), wanted
            )
            lag = np.where(row == row, row - self._last, 0.0)
            if self._state is None or self._margin is None:
                if not lag.any():
                    continue
                self._state, self._margin = np.zeros(len(self._a)), np.zeros(len(self._c))
            effect = np.abs(self._c @ self._state + self._d @ lag)
            margins[k] = self._margin = np.maximum(2 * effect, self._fade * self._margin)
            self._state = self._a @ self._state + self._b @ lag
            hidden = np.abs(self._state).max(initial=0.0) * np.abs(self._c).max(initial=0.0)
            if not lag.any() and (np.maximum(self._margin, hidden) < 0.01 * self._noise_sd).all():
                self._state = self._margin = None
        return limited, margins

    def forget(self) -> None:
        self._last = np.full(len(self._low), np.nan)


class EndStops:
    """A position loop that is sent close to the end of its range may hit the stop as it overshoots."""

    def __init__(self, models: Sequence[Model], low: Array, high: Array) -> None:
        self._ends = np.array([low, high])
        self._far = np.zeros_like(self._ends)  # how far the command has lately been from each end
        self._beyond, self._least = np.zeros(len(low)), 0.01 * models[0].noise_sd.min()
        self._overshoot, self._follows, self._fades = 0.0, np.zeros(0), np.ones((0, 1, 1))
        if not np.isfinite(self._ends).all() or any(map(integrates, models)):
            return
        self._follows = np.isclose(frequency_response(models[0], np.zeros(1))[0], 1, atol=0.02).astype(float)
        poles = np.abs(np.concatenate([np.linalg.eigvals(model.a) for model in models]))
        if self._follows.any() and 0.1 < poles.max(initial=0) < 1:
            self._fades = np.sqrt(poles.max()) ** np.arange(1, BLOCK + 1)[:, None, None]
            samples = min(int(4 / -np.log(poles.max())) + 10, 5000)
            steps = [
                (observability(m.a, m.c, samples) @ m.b).reshape(samples, *m.d.shape).cumsum(0) + m.d
                for m in models
            ]
            self._overshoot = max(float((step * self._follows).max()) - 1 for step in steps)

    def margin(self, u: Array) -> Array | None:
        """For at most `BLOCK` samples within the range: (samples, outputs), or None."""
        if self._overshoot <= 0:
            return None
        near, fades = np.abs(u[:, None] - self._ends), self._fades[: len(u)]
        far = np.fmax(np.fmax.accumulate(near / fades), self._far) * fades
        self._far = far[-1]
        beyond = np.fmax(2 * self._overshoot * far - near, 0).max(axis=1)
        if not (np.count_nonzero(beyond) or np.count_nonzero(self._beyond)):
            return None
        # The filters carry the error of an impact on, also when the command has left the end.
        beyond = np.maximum(np.maximum.accumulate(beyond / fades[:, 0]), self._beyond) * fades[:, 0]
        beyond[beyond < self._least] = 0.0
        self._beyond = beyond[-1]
        return beyond @ self._follows.T


class CatchUp:
    """After a gap or a sensor fault, the actuator may be far from its command and at its rate limit."""

    def __init__(self, healthy: Model, step: Array, longest: int) -> None:
        self._healthy, self._step, self._longest = healthy, step, longest
        possible = np.isfinite(step).any() and not integrates(healthy)
        self._inverse = (
            np.linalg.pinv(np.real(frequency_response(healthy, np.zeros(1))[0])) if possible else None
        )
        self.arm()

    def arm(self) -> None:
        self._armed, self._left = self._inverse is not None, 0

    def apply(self, u: Array, y: Array) -> Array:
        """The input, marked as unknown until the actuator can have caught up."""
        first, model = 0, self._healthy
        if (
            self._armed
            and self._inverse is not None
            and (usable := ~np.isnan(u.sum(axis=1) + y.sum(axis=1))).any()
        ):
            first = int(usable.argmax())
            distance = np.abs(
                self._inverse @ (y[first] - model.output_offset) + model.input_offset - u[first]
            )
            explained = distance < 4 * np.abs(self._inverse) @ (model.noise_sd + model.offset_sd)
            wait = 0 if explained.all() else 1.2 * (distance / self._step).max() + 10
            self._armed, self._left = False, int(min(wait, self._longest))
        if not self._left:
            return u
        unknown = u.copy()
        unknown[first : first + self._left] = np.nan
        self._left = max(self._left - (len(u) - first), 0)
        return unknown


class Motion:
    """Marks the samples before which some input spanned its `least` within `span` samples."""

    def __init__(self, least: Array, span: int) -> None:
        self._least = np.where(least > 0, least, np.inf)
        self._before = np.full((span - 1, len(least)), np.nan) if least.any() else None

    def apply(self, u: Array) -> Array | None:
        """None when every sample counts."""
        if self._before is None:
            return None
        inputs = np.concatenate([self._before, u])
        spans = sliding_window_view(inputs, len(self._before) + 1, axis=0)
        self._before = inputs[len(u) :]
        return (np.fmax.reduce(spans, axis=2) - np.fmin.reduce(spans, axis=2) >= self._least).any(axis=1)
