"""The likely cause when no model explains the data: most are mistakes of commissioning."""

from collections.abc import Sequence

import numpy as np

from ..models.model import Array, Model
from .kalman.recent import Recent

_UNITS = {
    np.pi / 180: "it may be in radians while the model uses degrees",
    180 / np.pi: "it may be in degrees while the model uses radians",
}


def likely_cause(recent: Recent, healthy: Model, names: Sequence[str], sigma_bar: float) -> str:
    """Compare each output with what the healthy model makes of the same input."""
    expected = recent.expected(len(readings := recent.samples.y()))
    for name, y, model_y, sd in zip(names, readings.T, expected.T, healthy.noise_sd, strict=True):
        usable = np.isfinite(y) & (np.abs(model_y) < 1e100)
        if usable.sum() >= 5 and (cause := _compare(name, y[usable], model_y[usable], sd * sigma_bar, sd)):
            return cause
    return "the actuator may have a fault that is not listed; inspect it, and add a model for it"


def _compare(name: str, y: Array, expected: Array, largest_sd: float, sd: float) -> str:
    power = expected @ expected
    gain = y @ expected / power if power else 1.0
    rest = y - gain * expected
    noise = 1.05 * np.median(np.abs(np.diff(rest)))  # the sd of white noise, whatever the spikes
    bend = 0.61 * np.median(np.abs(np.diff(rest, 2)))  # the same, but blind to smooth motion
    error = np.sqrt(rest @ rest / len(y) / power) if power else np.inf
    if abs(gain - 1) > max(0.3, 5 * error) and np.std(rest) < 1.4 * noise + 0.15 * abs(gain) * np.std(
        expected
    ):
        if gain < -4 * error and gain < -0.3:
            return f"{name} moves against the command; its sign may be reversed"
        for ratio, words in _UNITS.items():
            if abs(gain - ratio) < 0.3 * ratio + 2.5 * error and error < 0.1 * max(ratio, 1):
                stuck = ", or the actuator may be stuck" if gain < 4 * error else ""
                return f"{name} is {'far below' if ratio < 1 else 'far above'} its prediction; {words}{stuck}"
        if abs(gain) > 4 * error:
            return f"{name} is {gain:.2g} times its prediction; check its units and scale"
    if bend > 1.2 * largest_sd and bend > 0.6 * noise:
        return (
            f"{name} has {bend / sd:.2g} times the stated noise; check its wiring, or raise `measurement_sd`"
        )
    if np.std(expected) > sd and np.std(y) < 1.3 * noise:
        return f"{name} does not follow the command; the actuator may be stuck or the sensor detached"
    return ""
