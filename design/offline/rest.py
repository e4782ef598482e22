"""The models as a test sees them: measured from the operating point, with a finite initial spread."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import matrix_balance

from ...models.model import UNKNOWN, Array, Model, observability, triangular

_MOST_STEPS = 2000


def about(models: Sequence[Model], point: Array) -> tuple[Model, ...]:
    """Inputs count from `point`, and outputs from where the first model rests under it."""
    first = models[0]
    level = first.c @ equilibrium(first, point) + first.d @ (point - first.input_offset) + first.output_offset
    return tuple(
        replace(
            at_rest(model, point) if unstated(model) else _primed(model, point),
            input_offset=model.input_offset - point,
            output_offset=model.output_offset - level,
        )
        for model in models
    )


def unstated(model: Model) -> bool:
    """Whether the initial state was left for the first samples to set."""
    seen = observability(model.a, model.c / model.noise_sd[:, None], 2 * model.states + 50)
    return bool(np.abs(seen @ model.initial_factor).max(initial=0) > 1e-3 * UNKNOWN)


def equilibrium(model: Model, point: Array) -> Array:
    """The state under the constant input `point`. A mode that integrates stays at zero."""
    if not model.states:
        return np.zeros(0)
    balanced, (scale, _) = matrix_balance(model.a, permute=False, separate=True)
    drive = model.b @ (point - model.input_offset) / scale
    return scale * np.linalg.lstsq(np.eye(model.states) - balanced, drive, rcond=1e-12)[0]


def _primed(model: Model, point: Array) -> Model:
    """A stated initial state is the plant's alone; its delay line is full of the operating point."""
    mean = np.concatenate([model.initial_mean[: model.order], equilibrium(model, point)[model.order :]])
    return replace(model, initial_mean=mean)


def at_rest(model: Model, point: Array) -> Model:
    """A state that may be anything makes ‖Σ̃‖, and so γ, infinite. Take a settled Kalman filter's spread."""
    outputs, factor = model.outputs, np.zeros((model.states, model.states))
    for _ in range(_MOST_STEPS if model.states else 0):
        before = np.square(factor).sum(axis=1)
        joint = np.block([[model.c @ factor, model.output_noise], [model.a @ factor, model.state_noise]])
        factor = triangular(joint)[outputs:, outputs:]
        if np.allclose(np.square(factor).sum(axis=1), before, rtol=1e-10, atol=0):
            break
    return replace(model, initial_mean=equilibrium(model, point), initial_factor=factor)
