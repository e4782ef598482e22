"""Where to begin the linearised steps: the inputs that the terms amplify most, and mixtures of them."""

import numpy as np
from scipy.fft import idct

from ...models.model import Array
from .program import Program, upright

_WHOLE = 48  # up to this many variables, look in all directions
_MIXTURES = 12


def directions(program: Program, random: np.random.Generator, count: int) -> Array:
    """Columns: leading directions for several weightings of the terms, then each pushed towards a square wave."""
    basis = _subspace(program, random)
    seen = program.gain @ basis
    grams = seen.swapaxes(1, 2) @ seen
    grams /= np.trace(grams, axis1=1, axis2=2)[:, None, None] + 1e-300
    weights, leading = np.ones(len(grams)), []
    for _ in range(_MIXTURES if len(grams) > 1 else 1):
        vectors = np.linalg.eigh(np.tensordot(weights, grams, 1))[1][:, -4:]
        leading.append(upright(basis @ vectors))
        reached = np.square(seen @ vectors[:, -1]).sum(axis=1) + 1e-300
        weights = weights * np.sqrt(reached.min() / reached)
        weights /= weights.max()
    pure = np.hstack(leading)
    picks = random.integers(pure.shape[1], size=(3, count))
    smooth = np.hstack([pure, (pure[:, picks] * random.standard_normal(picks.shape)).sum(axis=1)])
    peak = np.abs(smooth).max(axis=0)
    found = [smooth, np.clip(smooth, -peak / 2, peak / 2), np.clip(smooth, -peak / 20, peak / 20)]
    if program.variables <= _WHOLE:
        waves = idct(np.eye(program.variables), axis=0)
        found += [np.sign(waves.round(12)), random.standard_normal((program.variables, count))]
    return np.hstack(found)


def _subspace(program: Program, random: np.random.Generator) -> Array:
    """A basis of the directions that matter, in which the limits are about a ball."""
    basis = np.eye(program.variables, min(program.variables, _WHOLE))
    if program.variables > _WHOLE:
        slow = idct(basis[:, : _WHOLE // 3], axis=0, norm="ortho")
        basis = random.standard_normal((program.variables, _WHOLE - slow.shape[1]))
        strength = np.einsum("mrv,mrv->m", program.gain, program.gain)[:, None, None] + 1e-300
        for _ in range(3):
            pulled = program.gain.swapaxes(1, 2) @ (program.gain @ basis / strength)
            basis = np.linalg.qr(pulled.sum(axis=0))[0]
        basis = np.linalg.qr(np.hstack([basis, slow]))[0]
    sized = program.costs or program.limits
    rows = np.vstack([limit.signal.linear(basis) / np.sqrt(limit.groups) for limit in sized])
    squares, vectors = np.linalg.eigh(rows.T @ rows)
    return basis @ vectors / np.sqrt(np.maximum(squares, 1e-10 * squares[-1]) + 1e-300)
