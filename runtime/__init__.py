"""The monitor, its configuration and its messages."""

from .config import Config, load_config, parse_config
from .device import Device
from .errors import ConfigError, InputError, MessageError
from .messages import Plan, Samples, Status, Window
from .monitor import Monitor

__all__ = [
    "Config",
    "ConfigError",
    "Device",
    "InputError",
    "MessageError",
    "Monitor",
    "Plan",
    "Samples",
    "Status",
    "Window",
    "load_config",
    "parse_config",
]
