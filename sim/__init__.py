"""Simulated plants, and experiments with them."""

from .actuator import Actuator
from .comparison import compare
from .scenario import simulate

__all__ = ["Actuator", "compare", "simulate"]
