"""Simulated plants, and experiments with them."""

from .actuator import Actuator
from .scenario import simulate

__all__ = ["Actuator", "simulate"]
