"""The paper's verdict on each window: σ̂ selection and the χ² candidate set.

|p̃ₙ|² / σₙ² equals the sum of the window's squared normalised innovations, so no
pseudo-inverse is needed. With Tₙ = (measured values) + dim v and sₙ the model's noise variance,

    σ̂ₙ² = (sₙ / s₀) Σ z² / Tₙ          limitₙ = (sₙ / s₀) σ̄² χ²(1 − α, Tₙ − 1) / Tₙ

on the scale of the healthy model 0. On its own scale the noisiest model would always win.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..models.model import Array, Model
from .bank import Innovations, KalmanBank

_INDEX_INFORMATION = 400.0  # the health index averages back until its standard error is 0.05
_INDEX_LEAST = 25.0  # and is withheld while it is above 0.2
_INDEX_WINDOWS = 600  # motion older than this many windows fades


class Verdict(NamedTuple):
    seq: int
    sigma_hat_sq: Array  # (models,)
    limit: Array  # (models,)
    health_index: Array  # (faults,), NaN while there was too little motion


class WindowModels:
    """What the window tests of all assets with the same models share."""

    def __init__(self, models: Sequence[Model]) -> None:
        self.bank = KalmanBank(models)
        self.initial_order = np.array([model.initial_order for model in models])
        # ln det(S) / outputs. Where H is monic, S is the covariance that drives it.
        log_variance = np.array(
            [
                np.linalg.slogdet(model.output_noise @ model.output_noise.T)[1] / model.outputs
                if model.monic
                else 2 * np.log(self.bank.steady_sd[index]).mean()
                for index, model in enumerate(models)
            ]
        )
        self.scale = np.exp(log_variance - log_variance[0])


class WindowTest:
    """Filters each window in one piece, so its figures do not depend on how the samples arrived."""

    def __init__(self, models: WindowModels, window: int, alpha: float, sigma_bar: float) -> None:
        self._models, self._alpha, self._sigma_bar = models, alpha, sigma_bar
        self._state = models.bank.start()
        first = models.bank.models[0]
        self._u, self._y = np.empty((window, first.inputs)), np.empty((window, first.outputs))
        self._filled = 0
        self._moved, self._information = np.zeros((2, len(models.scale) - 1))

    def feed(self, seq: int, u: Array, y: Array) -> list[Verdict]:
        """Take consecutive samples from `seq` on."""
        verdicts, done = [], 0
        while done < len(u):
            count = min(len(u) - done, len(self._u) - self._filled)
            self._u[self._filled : self._filled + count] = u[done : done + count]
            self._y[self._filled : self._filled + count] = y[done : done + count]
            self._filled += count
            done += count
            if self._filled == len(self._u):
                verdicts += self._close(seq + done - 1)
        return verdicts

    def skip(self, seq: int, count: int) -> list[Verdict]:
        """`count` samples from `seq` on never arrived."""
        window = len(self._u)
        room = window - self._filled
        count = count if count <= room else room + (count - room) % window
        return self.feed(
            seq, np.full((count, self._u.shape[1]), np.nan), np.full((count, self._y.shape[1]), np.nan)
        )

    def restart(self) -> None:
        """The device began to count anew."""
        self._filled = 0
        self._state = self._models.bank.forget(self._state)

    def _close(self, seq: int) -> list[Verdict]:
        self._filled = 0
        self._state, innovations = self._models.bank.run(self._state, self._u, self._y)
        measured = np.broadcast_to(np.isfinite(innovations.sd[0]), self._y.shape)
        if 2 * measured.any(axis=1).sum() < len(measured):
            return []
        length = measured.sum() + self._models.initial_order
        scale = self._models.scale / length
        energy = np.square(innovations.error / innovations.sd).sum(axis=(1, 2))
        limit = self._sigma_bar**2 * chdtri(np.maximum(length - 1, 1), self._alpha)
        return [Verdict(seq, scale * energy, scale * limit, self._health_index(innovations))]

    def _health_index(self, innovations: Innovations) -> Array:
        """Least squares for θ in: output = healthy prediction + θ (fault's prediction − healthy's)."""
        sd = np.maximum(innovations.sd[0], innovations.sd[1:])
        residual = np.clip(innovations.error[0] / sd, -1e6, 1e6)
        towards = np.clip((innovations.error[0] - innovations.error[1:]) / sd, -1e6, 1e6)
        information = np.square(towards).sum(axis=(1, 2))
        kept = np.exp(-information / _INDEX_INFORMATION - 1 / _INDEX_WINDOWS)
        self._moved = kept * self._moved + (towards * residual).sum(axis=(1, 2))
        self._information = kept * self._information + information
        return self._moved / np.where(self._information >= _INDEX_LEAST, self._information, np.nan)
