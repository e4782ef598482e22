"""The Kalman bank, the paper's window tests, and the sequential confirmation of a condition."""

__all__: list[str] = []  # reached through probeloop.runtime.Monitor
