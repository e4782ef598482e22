"""All of a unit's deviations since it was last repaired, in bounded memory."""

import math
from collections.abc import Sequence

import numpy as np

from ...models.compiled import compiled
from ...models.model import Array

LATEST = 128  # deviations that are kept singly
_BINS = 80  # after ten years, each covers about a quarter of its age


class Record:
    """A bin is a row of: the time at which it ends, its number of deviations, and their mean."""

    def __init__(self, components: int) -> None:
        self.latest = np.zeros((0, components))
        self.bins = np.zeros((0, 2 + components))

    def add(self, time: float, deviation: Array) -> None:
        self.latest = np.concatenate([self.latest[1 - LATEST :], deviation[None]])
        self.bins = np.concatenate([self.bins, [[time, 1.0, *deviation.tolist()]]])
        if len(self.bins) > _BINS:
            _merge(self.bins)
            self.bins = self.bins[:-1]

    def means(self, counts: Sequence[int]) -> Array:
        """Of that many of the latest deviations, (counts, components)."""
        means = np.empty((len(counts), self.latest.shape[1]))
        _means(self.latest, np.array(counts), means)
        return means

    def along(self, direction: Array) -> tuple[Array, Array, Array]:
        """The bins' edges in time, their counts, and their means in that direction."""
        return self.bins[:, 0], self.bins[1:, 1], self.bins[1:, 2:] @ direction


@compiled
def _means(latest: Array, counts: Array, means: Array) -> None:
    for row, count in enumerate(counts):
        for column in range(latest.shape[1]):
            total = 0.0
            for back in range(count):
                total += latest[-1 - back, column]
            means[row, column] = total / count


@compiled
def _merge(bins: Array) -> None:
    """The two neighbours that are shortest for their age become one, which leaves the last row over."""
    time, second, least = bins[-1, 0], 2, math.inf
    for row in range(2, len(bins) - 1):
        share = (bins[row, 0] - bins[row - 2, 0]) / (time - bins[row, 0] + 1e-9)
        if share < least:
            second, least = row, share
    earlier, later = bins[second - 1, 1], bins[second, 1]
    bins[second, 1] = count = earlier + later
    for column in range(2, bins.shape[1]):
        bins[second, column] = (earlier * bins[second - 1, column] + later * bins[second, column]) / count
    for row in range(second, len(bins)):
        for column in range(bins.shape[1]):
            bins[row - 1, column] = bins[row, column]
