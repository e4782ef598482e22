"""What the input says about a sample's worth: the actuator may be saturated, or at rest."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..models.model import Array
from .bank import KalmanBank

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
