"""The wave that soonest shows a fault which strikes at an unknown time.

The pair terms assume that the plant has been in one condition all along, and so favour slow
swings that let the models drift far apart. A fault that has only just struck starts from the
healthy state and needs time to drift: a quicker wave finds it sooner (on the pitch bench, in
0.36 s against 0.48 s). The planner therefore counts differences through the high-pass

    ((1 − z⁻¹) / (1 − fade z⁻¹))²

with `fade` chosen so that its favourite frequency is the one with the least delay.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from ...models.model import Array, Model, observability
from .survey import FREQUENCIES, Survey, whitening

_PHASES = np.exp(1j * np.pi * np.arange(6) / 6)  # of the wave at the onset; the other half mirrors these


class Onset(NamedTuple):
    period: float  # of the best wave, in samples
    fade: float
    delay: Array  # per fault, in samples, averaged over onsets


def onset(models: Sequence[Model], survey: Survey, faults: Sequence[int], threshold: float) -> Onset:
    """Compare the delays of a noise-free CUSUM under each wave."""
    if not faults:
        return Onset(2.0, 1.0, np.zeros(0))
    rates = survey.rates[faults, 0] + 1e-300
    steady = _favourite(rates)
    tried = np.arange(max(steady - 6, 0), min(steady + 42, len(FREQUENCIES)), 2)
    delays = np.array([_delays(models, survey, fault, tried, threshold) for fault in faults])
    chosen = int(delays.sum(axis=0).argmin())
    best = int(tried[chosen])
    turn = np.exp(-1j * FREQUENCIES)
    fades = np.append(1.0, np.exp(-FREQUENCIES[best] * np.geomspace(0.05, 2, 24)))
    reached = [_favourite(rates * np.abs((1 - turn) / (1 - fade * turn)) ** 4) for fade in fades]
    fade = fades[np.abs(np.array(reached) - best).argmin()]
    return Onset(2 * np.pi / FREQUENCIES[best], float(fade), delays[:, chosen])


def freshness(fade: float, samples: int) -> Array:
    """The high-pass as a matrix."""
    once = np.append(1.0, (fade - 1) * fade ** np.arange(samples - 1))
    return toeplitz(np.convolve(once, once)[:samples], np.zeros(samples))


def _favourite(rates: Array) -> int:
    return int(((1 / np.maximum(rates, 1e-200)).sum(axis=0) / FREQUENCIES**0.05).argmin())


def _delays(models: Sequence[Model], survey: Survey, fault: int, tried: Array, threshold: float) -> Array:
    """The mean delay under each tried wave."""
    model, frequencies, rates = models[fault], FREQUENCIES[tried], survey.rates[fault, 0, tried] + 1e-300
    if not model.states or np.abs(np.linalg.eigvals(model.a)).max() > 1 + 1e-6:
        return threshold / rates + np.pi / 2 / frequencies
    length = int(np.clip(2 ** np.ceil(np.log2(6 * np.pi / frequencies[0])), 128, 4096))
    before = length // 4
    waves = np.exp(1j * frequencies[:, None, None] * (np.arange(length) - before)) * _PHASES[:, None]
    apart = np.real(waves[..., None] * survey.difference[fault, 0, tried][:, None, None])
    # The plant leaves the healthy course smoothly, so it lags the faulty one by a free response.
    free = observability(model.a, model.c, length - before)
    first = apart[:, :, before : before + model.order].reshape(len(tried), len(_PHASES), -1)
    lag = apart.copy()
    lag[:, :, before:] = (first @ (free @ np.linalg.pinv(free[: first.shape[2]])).T).reshape(
        lag[:, :, before:].shape
    )
    scores = (_energy(models[0], apart - lag) - _energy(model, lag))[:, :, before : length - length // 8] / 2
    total = np.minimum(scores * survey.share[fault, 0, tried][:, None, None], threshold / 4.5).cumsum(axis=2)
    sums = total - np.minimum(np.minimum.accumulate(total, axis=2), 0)
    passed = sums >= threshold
    later = sums.shape[2] + (threshold - sums[:, :, -1]) / rates[:, None]
    return np.where(passed.any(axis=2), passed.argmax(axis=2), later).mean(axis=1)


def _energy(model: Model, signals: Array) -> Array:
    """The squared signals (…, samples, outputs), whitened by the model's noise."""
    length = signals.shape[-2]
    gains = whitening(model, np.maximum(2 * np.pi * np.fft.rfftfreq(length), 1e-4))
    spectrum = np.einsum("fij,...fj->...fi", gains, np.fft.rfft(signals, axis=-2))
    return np.square(np.fft.irfft(spectrum, length, axis=-2)).sum(axis=-1)
