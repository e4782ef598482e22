"""From logs to a configuration: fitting, checking on held-out data, and commissioning on a live link."""

from .fit import fit_logs

__all__ = ["fit_logs"]
