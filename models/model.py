"""The discrete linear model, with its noise, that the rest of probeloop works on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, schur

Array = NDArray[Any]

# An unknown state may explain outputs of this many noise standard deviations. The filters
# work on square roots, so the sixteen digits of a float still leave seven.
UNKNOWN = 1e9


class ModelError(ValueError):
    """A model that cannot be built or used. The message names the cause and the remedy."""


@dataclass(frozen=True, eq=False)
class Model:
    """One condition of the plant; `build_model` makes one from a system and its noise.

        x[k+1] = a x[k] + b (u[k] − input_offset) + state_noise s[k]
        y[k]   = c x[k] + d (u[k] − input_offset) + output_noise s[k] + output_offset

    s is white with unit covariance. x[0] has mean `initial_mean` and covariance
    `initial_factor` `initial_factor`′ (the paper's x̄ and σ²QQ′). The first `order` states are
    the plant's; then come those of the delay and the noise filter.
    """

    name: str
    sample_time: float
    a: Array  # (states, states)
    b: Array  # (states, inputs)
    c: Array  # (outputs, states)
    d: Array  # (outputs, inputs)
    state_noise: Array  # (states, sources)
    output_noise: Array  # (outputs, sources)
    initial_mean: Array  # (states,)
    initial_factor: Array  # (states, any)
    input_offset: Array  # (inputs,)
    output_offset: Array  # (outputs,)
    offset_sd: Array  # (outputs,)
    order: int
    initial_order: int  # the paper's dim v: `order`, or 0 when the initial state is exact
    monic: bool  # all noise comes through a monic H, as in the paper
    prior: float = 1.0
    tolerance: float = 0.0

    @property
    def states(self) -> int:
        return self.a.shape[0]

    @property
    def inputs(self) -> int:
        return self.b.shape[1]

    @property
    def outputs(self) -> int:
        return self.c.shape[0]

    @property
    def noise_sd(self) -> Array:
        """Standard deviation of each output's white noise."""
        return np.linalg.norm(self.output_noise, axis=1)


def integrates(model: Model) -> bool:
    """Whether a mode holds its value, so that a sensor offset cannot be told from the state."""
    return bool((np.abs(np.linalg.eigvals(model.a) - 1) < 1e-6).any())


def with_offsets(model: Model) -> Model:
    """Append one constant state per output, the sensor's offset, with the prior `offset_sd`."""
    outputs = model.outputs
    rows = ((0, outputs), (0, 0))
    return replace(
        model,
        a=block_diag(model.a, np.eye(outputs)),
        b=np.pad(model.b, rows),
        c=np.hstack([model.c, np.eye(outputs)]),
        state_noise=np.pad(model.state_noise, rows),
        initial_mean=np.pad(model.initial_mean, (0, outputs)),
        initial_factor=block_diag(model.initial_factor, np.diag(model.offset_sd)),
    )


def triangular(factor: Array) -> Array:
    """The lower triangular L with L L′ = factor factor′, for one matrix or a stack of them."""
    return np.asarray(np.linalg.qr(factor.swapaxes(-1, -2), mode="r")).swapaxes(-1, -2)


def observability(a: Array, c: Array, samples: int) -> Array:
    """The paper's Ψ = [c; c a; …], of shape (samples × outputs, states)."""
    rows = [c]
    for _ in range(samples - 1):
        rows.append(rows[-1].dot(a))
    return np.concatenate(rows)


def unknown_state(a: Array, c: Array, output_noise: Array, state_noise: Array) -> Array:
    """A covariance factor so wide that the first samples set the state, whatever its units."""
    states = len(a)
    if not states:
        return np.zeros((0, 0))
    # A sensor that is all but perfect says nothing of the signal's size; the disturbance still does.
    noise_sd = np.maximum(
        np.linalg.norm(output_noise, axis=1), 0.01 * np.linalg.norm(c @ state_noise, axis=1)
    )
    growth = np.log(max(np.abs(np.linalg.eigvals(a)).max(), 1.001))
    seen = observability(a, c / noise_sd[:, None], max(2 * states, min(50, int(7 / growth))))
    scale = np.linalg.norm(seen, axis=0)
    scale[scale == 0] = 1.0
    _, strength, directions = np.linalg.svd(seen / scale, full_matrices=False)
    width = np.where(strength > 1e-10, UNKNOWN / np.maximum(strength, 1e-3), 0.0)
    return directions.T * width / scale[:, None]


def frequency_response(model: Model, frequencies: Array) -> Array:
    """G(e^jω) for ω in radians per sample, of shape (frequencies, outputs, inputs)."""
    return _response(model, frequencies, model.b, model.d)


def noise_spectrum(model: Model, frequencies: Array) -> Array:
    """The output noise's spectral density, of shape (frequencies, outputs, outputs)."""
    shaped = _response(model, frequencies, model.state_noise, model.output_noise)
    return shaped @ shaped.conj().swapaxes(1, 2)


def _response(model: Model, frequencies: Array, b: Array, d: Array) -> Array:
    """c (zI − a)⁻¹ b + d. In Schur's triangular form each frequency costs states², which a long delay needs."""
    if not model.states:
        return np.zeros((len(frequencies), 1, 1), complex) + d
    upper, basis = schur(model.a, "complex")[:2]
    solved = np.empty((model.states, len(frequencies), b.shape[1]), complex)
    turns, driven = np.exp(1j * frequencies)[:, None], basis.conj().T @ b
    for row in reversed(range(model.states)):
        later = np.tensordot(upper[row, row + 1 :], solved[row + 1 :], 1)
        solved[row] = (driven[row] + later) / (turns - upper[row, row])
    return np.tensordot(model.c @ basis, solved, 1).swapaxes(0, 1) + d
