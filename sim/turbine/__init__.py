"""A whole wind turbine in closed loop with one monitor per blade."""

from .plant import CHANNELS
from .run import run_turbine
from .scenario import load_scenario, parse_scenario
from .study import run_campaign

__all__ = ["CHANNELS", "load_scenario", "parse_scenario", "run_campaign", "run_turbine"]
