"""Fixed probes, the baselines for the planner. The device holds them to the configured limits."""

import numpy as np

from ..runtime import Config
from .loop import Signal


def sine(config: Config, frequency: float) -> Signal:
    """The largest sine of that many rad/s."""
    turn = frequency * config.plant.sample_time
    size = np.minimum(config.limits.amplitude, config.limits.fastest / turn)
    return lambda numbers: np.sin(turn * numbers)[:, None] * size


def square(config: Config, frequency: float) -> Signal:
    """A square wave of that many rad/s, whose edges the rate limit slopes."""
    turn = frequency * config.plant.sample_time
    return lambda numbers: np.sign(np.sin(turn * numbers))[:, None] * config.limits.amplitude


def prbs(config: Config, bit: float, seed: int = 0) -> Signal:
    """Random signs that last `bit` seconds each."""
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (65537, len(config.plant.inputs)))
    rate = config.plant.sample_time / bit
    return lambda numbers: signs[(numbers * rate).astype(int) % len(signs)] * config.limits.amplitude
