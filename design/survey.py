"""What a steady wave at the limits would reveal about each pair: the planner's time scales."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..models.model import Array, Model, frequency_response, noise_spectrum
from .limits import Limits

_FREQUENCIES = np.geomspace(2 * np.pi / 4000, 3.14, 160)  # radians per sample


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The filters' models: first the conditions, then a (lowered, raised) pair per uncertain parameter."""

    models: Sequence[Model]
    spread: Array  # (conditions, parameters): the weight of each parameter in each condition's radius

    def parameters(self, condition: int) -> list[tuple[int, int, float]]:
        """The condition's (lowered, raised, weight)."""
        first = len(self.spread)
        return [(first + 2 * k, first + 2 * k + 1, weight) for k, weight in enumerate(self.spread[condition]) if weight]


@dataclass(frozen=True, eq=False)
class Survey:
    """Indexed [true condition, tested condition]."""

    rate: Array  # nats per sample under the best wave
    period: Array  # of that wave, in samples


def directions(limits: Limits) -> Array:
    """Ways to move the inputs: each alone, and together with either sign. Rows are 0 or ±1."""
    free = np.eye(len(limits.amplitude))[limits.amplitude > 0]
    if len(free) < 2:
        return free
    signs = itertools.islice(itertools.product((1.0, -1.0), repeat=len(free) - 1), 8)
    return np.vstack([free, np.array([(1.0, *rest) for rest in signs]) @ free])


def survey(ensemble: Ensemble, limits: Limits) -> Survey:
    """Try the fundamental of the rate-limited square wave at each frequency and in each direction."""
    count = len(ensemble.spread)
    rate, period = np.zeros((count, count)), np.full((count, count), 2.0)
    if not limits.amplitude.any():
        return Survey(rate, period)
    waves = _fundamental(limits)[:, :, None] * directions(limits).T  # (frequencies, inputs, directions)
    outputs = np.array([frequency_response(model, _FREQUENCIES) @ waves for model in ensemble.models])
    for tested in range(count):
        spectrum = noise_spectrum(ensemble.models[tested], _FREQUENCIES)
        floor = 1e-12 * np.diag(ensemble.models[tested].noise_sd ** 2)  # H may have a zero on the unit circle
        white = np.linalg.solve(np.linalg.cholesky(spectrum + floor), outputs)
        radius = [
            sum(weight * np.abs(white[high] - white[low]) / 2 for low, high, weight in ensemble.parameters(condition))
            for condition in range(count)
        ]
        for true in range(count):
            # The variants are not in phase with the difference, so about 0.8 of them counts.
            gap = np.maximum(np.abs(white[true] - white[tested]) - 0.8 * (radius[true] + radius[tested]), 0)
            rates = np.square(gap).sum(axis=1).max(axis=1) / 4
            best = (rates * _FREQUENCIES**0.05).argmax()  # of equally good waves, the quickest
            rate[true, tested], period[true, tested] = rates[best], 2 * np.pi / _FREQUENCIES[best]
    return Survey(rate, period)


def _fundamental(limits: Limits) -> Array:
    """The first harmonic's amplitude, (frequencies, inputs)."""
    frequencies = _FREQUENCIES[:, None]
    step = np.where(limits.amplitude > 0, limits.fastest, 1.0)
    peak = np.minimum(np.minimum(limits.amplitude, (limits.high - limits.low) / 2), step * np.pi / (2 * frequencies))
    return 4 / np.pi * peak * np.sinc(frequencies * peak / step / np.pi)
