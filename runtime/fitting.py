"""From one log per condition to a configuration."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..models import ModelError
from ..models.arx import fit_arx
from .config import parse_config
from .errors import InputError
from .logs.reader import read_columns


def fit_config(
    logs: Mapping[str, Path], inputs: Sequence[str], outputs: Sequence[str], sample_time: float | None
) -> dict[str, Any]:
    """The tables of a configuration with one ARX model for each log; the first is the healthy one."""
    models = []
    for name, path in logs.items():
        table, step = read_columns(path, [*inputs, *outputs])
        sample_time = sample_time or step
        try:
            models.append({"name": name, **fit_arx(table[:, : len(inputs)], table[:, len(inputs) :])})
        except ModelError as error:
            raise InputError(f"{path}: {error}") from None
    if not sample_time:
        raise InputError("the logs have no time column; give --sample-time")
    tables = {
        "plant": {"sample_time": sample_time, "inputs": list(inputs), "outputs": list(outputs)},
        "model": models,
    }
    parse_config(tables)
    return tables
