"""A whole wind turbine in closed loop with one monitor per blade."""

from .run import run_turbine
from .scenario import load_scenario, parse_scenario
from .study import run_campaign
from .traces import CHANNELS

__all__ = ["CHANNELS", "load_scenario", "parse_scenario", "run_campaign", "run_turbine"]
