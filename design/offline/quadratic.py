"""The distribution of a quadratic form in Gaussian variables, by inverting its characteristic function."""

import numpy as np

from ...models.model import Array

_RANGE = 30.0  # standard deviations; even a single χ² has under 1e-10 of its mass beyond
_FLAT = 1e-9  # of the standard deviation; a smaller square leaves its variable's term Gaussian
_DIED_AWAY = -23  # ln |φ|
_BLOCK = 128
_MOST_BLOCKS = 64  # only forms in one or two variables need them all, and are then good to about 1e-3


def below_zero(square: Array, cross: Array, constant: float) -> float:
    """P[Σ square z² + 2 cross z + constant < 0] for standard normal z. A sure tie counts as a half.

    Gil-Pelaez: P = ½ − (1/π) ∫ Im φ(t) / t dt. The midpoint rule is exact but for the mass beyond its period.
    """
    mean, deviation = constant + square.sum(), float(2 * square @ square + 4 * cross @ cross) ** 0.5
    if abs(mean) >= _RANGE * deviation:
        return float(1 - np.sign(mean)) / 2
    square, cross, constant = square / deviation, cross / deviation, constant / deviation
    curved = np.abs(square) > _FLAT
    variance = 4 * np.square(cross[~curved]).sum()
    square, cross = square[curved], cross[curved]
    step, total = 2 * np.pi / (_RANGE + abs(mean) / deviation), 0.0
    for block in range(_MOST_BLOCKS):
        index = np.arange(block * _BLOCK, (block + 1) * _BLOCK) + 0.5
        t = step * index
        turn = 2 * t[:, None] * square
        shrink = 1 / (1 + turn**2)
        log_size = np.log(shrink).sum(axis=1) / 4 - t**2 * (2 * shrink @ cross**2 + variance / 2)
        angle = t * constant + np.arctan(turn).sum(axis=1) / 2 - 2 * t**2 * ((shrink * turn) @ cross**2)
        total += (np.exp(log_size) * np.sin(angle) / index).sum()
        if log_size[-1] < _DIED_AWAY:
            break
    return float(np.clip(0.5 - total / np.pi, 0, 1))
