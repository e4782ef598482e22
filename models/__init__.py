"""Linear models with their noise: building, discretising, lifting and fitting them."""

from .build import build_model
from .model import Model, ModelError
from .noise import Noise
from .systems import second_order, state_space, transfer_function

__all__ = ["Model", "ModelError", "Noise", "build_model", "second_order", "state_space", "transfer_function"]
