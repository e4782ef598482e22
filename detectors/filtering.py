"""Samples in, residuals out: the bank behind the confirmed status, with what real streams need."""

import numpy as np

from ..models.model import Array
from .bank import BankState
from .evidence import Residuals, residuals
from .hypotheses import Hypotheses, Settings

_SPIKE = 6.0  # standard deviations, at the largest believable noise
_SPIKES_PER_TICK = 3  # more are no spikes but a change
_LEVEL_TICKS = 20


class Filtering:
    """Drops isolated spikes, and estimates the noise level. `tick` must come at fixed samples."""

    def __init__(self, hypotheses: Hypotheses, settings: Settings) -> None:
        self._hypotheses = hypotheses
        self._largest = settings.sigma_bar**2
        self._wild = _SPIKE**2 * self._largest
        self.state: BankState = hypotheses.bank.start()
        self.level = np.full(hypotheses.models[0].outputs, self._largest)
        self._average, self._ticks = np.zeros_like(self.level), 0
        self._since_tick: list[Residuals] = []
        self._spikes = 0
        self._dropped: list[int] = []

    def run(self, u: Array, y: Array, margin: Array | None, counts: Array | None) -> Residuals:
        """`margin` (samples, outputs) widens every prediction; samples outside `counts` are no evidence."""
        self._dropped = []
        while True:
            state, seen = self._filter(u, y, margin)
            if seen.excess.max() <= self._wild or self._spikes + len(self._dropped) >= _SPIKES_PER_TICK:
                break
            if not len(spikes := np.argwhere(seen.excess.min(axis=0) > self._wild)):
                break
            sample, output = spikes[0]
            y = y.copy()
            y[sample, output] = np.nan
            self._dropped.append(sample)
        self.state = state
        if counts is not None:
            seen = residuals(seen.error, np.where(counts[:, None], seen.sd, np.inf), seen.radius)
        return seen

    def accept(self, seen: Residuals, count: int) -> None:
        """The first `count` samples of the last run stand. If there are more, a restart must follow."""
        self._spikes += sum(sample < count for sample in self._dropped)
        if count == seen.error.shape[1]:
            self._since_tick.append(seen)

    def restart(self, state: BankState) -> None:
        self.state = state
        self._since_tick = []

    def tick(self) -> None:
        """Estimate the level from differences of errors, which slow model error does not inflate."""
        parts, self._since_tick, self._spikes = self._since_tick, [], 0
        if not parts:
            return
        listed = self._hypotheses.listed
        scaled = np.concatenate([part.error[:listed] / part.sd[:listed] for part in parts], axis=1)
        usable = (scaled[0, 1:] != 0) & (scaled[0, :-1] != 0)
        if usable.sum(axis=0).max() < 20:
            return
        squares = (np.square(scaled[:, 1:] - scaled[:, :-1]) * usable).sum(axis=1).min(axis=0)
        latest = np.minimum(squares / (2 * np.maximum(usable.sum(axis=0), 1)), 4 * self._largest)
        self._ticks = min(self._ticks + 1, _LEVEL_TICKS)
        self._average += (latest - self._average) / self._ticks
        # Believe a sharp rise at once: until then the threshold would be too low.
        self.level = np.clip(np.where(latest > 1.75 * self._average, latest, self._average), 1, self._largest)

    def _filter(self, u: Array, y: Array, margin: Array | None) -> tuple[BankState, Residuals]:
        hypotheses = self._hypotheses
        state, (error, sd) = hypotheses.bank.run(self.state, u, y)
        radius = hypotheses.radius(error)
        error = error[: hypotheses.conditions]
        if margin is not None:
            radius = np.broadcast_to(margin, error.shape) if radius is None else radius + margin
        return state, residuals(error, sd[: hypotheses.conditions], radius)
