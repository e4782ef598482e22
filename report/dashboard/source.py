"""Which broker and assets a dashboard of its own shows."""

from pathlib import Path
from typing import Any

from ...runtime import Config, InputError, load_config
from ...runtime.config import with_changes
from ...runtime.config.links import MqttTable


def choose_source(path: Path | None, broker: str | None, prefix: str | None) -> Config | MqttTable:
    """A configuration with these changes or, without one, every asset on the broker."""
    changes: dict[str, Any] = {key: value for key, value in [("url", broker), ("prefix", prefix)] if value}
    if path:
        return with_changes(load_config(path), mqtt=changes)
    if not broker:
        raise InputError("no broker is named; give --broker mqtt://host:1883, or a configuration")
    try:
        return MqttTable(assets=("+",), **changes)
    except ValueError as error:
        raise InputError(str(error)) from None
