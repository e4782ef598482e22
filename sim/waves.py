"""Fixed probes, the baselines for the planner. The device holds them to the configured limits."""

from typing import Literal

import numpy as np

from ..runtime import Config
from ..runtime.basis import basis_of
from .loop import Signal

Probe = Literal["designed", "none", "prbs", "sine"]
_BIT = 0.44  # of the best period, as for the best bit on the pitch bench


def baseline(config: Config, probe: Probe, seed: int, *, phase: float = 0.0) -> Signal | None:
    """The wave of that name, tuned to the period that shows the faults soonest; None if it is no wave."""
    if probe not in ("prbs", "sine"):
        return None
    period = basis_of(config).onset.period * config.plant.sample_time
    return prbs(config, _BIT * period, seed) if probe == "prbs" else sine(config, 2 * np.pi / period, phase)


def sine(config: Config, frequency: float, phase: float = 0.0) -> Signal:
    """The largest sine of that many rad/s. `phase` is in turns."""
    turn = frequency * config.plant.sample_time
    size = np.minimum(config.limits.amplitude, config.limits.fastest / turn)
    return lambda numbers: np.sin(turn * numbers + 2 * np.pi * phase)[:, None] * size


def square(config: Config, frequency: float) -> Signal:
    """A square wave of that many rad/s, whose edges the rate limit slopes."""
    turn = frequency * config.plant.sample_time
    return lambda numbers: np.sign(np.sin(turn * numbers))[:, None] * config.limits.amplitude


def prbs(config: Config, bit: float, seed: int = 0) -> Signal:
    """Random signs that last `bit` seconds each."""
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (65537, len(config.plant.inputs)))
    rate = config.plant.sample_time / bit
    return lambda numbers: signs[(numbers * rate).astype(int) % len(signs)] * config.limits.amplitude
