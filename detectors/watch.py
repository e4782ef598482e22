"""While one condition is believed: has the plant left it, and when was it last seen in it?"""

import numpy as np

from ..models.model import Array
from .evidence import Pairs, Residuals, bounded, cusum, misfit
from .hypotheses import Hypotheses, Settings

_HISTORY = 1024  # points kept, however long the memory is


class Watch:
    """CUSUM tests against the condition `believed`, which is as quick after a month as after a minute."""

    def __init__(self, hypotheses: Hypotheses, settings: Settings, believed: int, now: int) -> None:
        self.believed = believed
        self.rivals = [other for other in range(hypotheses.listed) if other != believed]
        self._settings, self._listed = settings, hypotheses.listed
        pairs = [(other, believed) for other in self.rivals] + [(believed, other) for other in self.rivals]
        self._pairs = Pairs(hypotheses, settings, pairs, wary=believed != 0)
        # Rows: each rival; each listed model's misfit; the believed one's at the measured noise level.
        rivals = len(self.rivals)
        self._sums = np.zeros(rivals + self._listed + 1)
        self._limits = np.full((len(self._sums), 1), np.inf)
        self._limits[:rivals] = settings.threshold
        self._limits[rivals + believed] = settings.strict
        self._fitted = np.array([*range(self._listed), believed])
        self._levels = np.full((self._listed + 1, 1, hypotheses.models[0].outputs), settings.sigma_bar**2)
        self._stride = 1 + max(settings.memory, settings.pause) // (_HISTORY - 2)
        self.forget(now)

    def forget(self, now: int) -> None:
        """Drop the evidence for the believed condition; that against it stays."""
        self._began = self._now = now
        self._total = np.zeros(len(self.rivals))
        self._history = np.zeros((len(self.rivals), 2 * _HISTORY))  # the total every `_stride` samples
        self._stored = 1

    def update(self, seen: Residuals, level: Array) -> int | None:
        """Take the samples; if one of them raises an alarm, stop there and give its index."""
        rivals = len(self.rivals)
        self._levels[-1] = level
        scores = np.concatenate(
            [self._pairs.score(seen, level), misfit(seen.excess.take(self._fitted, 0), self._levels)]
        )
        scores = bounded(scores, self._settings.threshold)
        sums = cusum(self._sums, scores[rivals:])
        passed = sums >= self._limits
        if np.count_nonzero(passed):
            index = int(passed.any(axis=0).argmax())
            self._sums = sums[:, index]
            return index
        self._sums = sums[:, -1]
        self._record(scores[:rivals])
        return None

    def skip(self, count: int) -> None:
        """Time passes without evidence."""
        age = self._now - self._began
        points = min((age + count) // self._stride - age // self._stride, _HISTORY)
        self._store(np.repeat(self._total[:, None], points, axis=1))
        self._now += count

    def confirmed(self, evidence: float) -> Array:
        """Per rival, the latest time since which that much evidence speaks against it; −∞ if none."""
        enough = self._history[:, self._stored - 1 :: -1] <= (self._total - evidence)[:, None]
        newest = self._now - (self._now - self._began) % self._stride
        return np.where(enough.any(axis=1), newest - self._stride * enough.argmax(axis=1), -np.inf)

    @property
    def evidence(self) -> Array:
        """For each rival, on the way to `Settings.threshold`."""
        return self._sums[: len(self.rivals)]

    @property
    def strain(self) -> float:
        """The evidence that the errors are more than the noise that was measured."""
        return float(self._sums[-1])

    @property
    def nothing_fits(self) -> bool:
        return bool((self._sums[len(self.rivals) : -1] > self._settings.threshold / 2).all())

    def _record(self, scores: Array) -> None:
        totals = self._total[:, None] + scores.cumsum(axis=1)
        self._store(totals[:, (self._began - self._now - 1) % self._stride :: self._stride])
        self._total, self._now = totals[:, -1], self._now + scores.shape[1]

    def _store(self, points: Array) -> None:
        if self._stored + points.shape[1] > 2 * _HISTORY:
            self._history[:, :_HISTORY] = self._history[:, self._stored - _HISTORY : self._stored].copy()
            self._stored = _HISTORY
        self._history[:, self._stored : self._stored + points.shape[1]] = points
        self._stored += points.shape[1]
