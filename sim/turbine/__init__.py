"""A whole wind turbine in closed loop with one monitor per blade."""
