"""Named columns from a comma-separated log with one header row."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...models.model import Array
from ..config.explain import suggest
from ..errors import InputError


def read_columns(path: Path, names: Sequence[str]) -> tuple[Array, float | None]:
    """The columns, (samples, names), with NaN for blanks; and the sample time if a column gives it."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            header, *rows = (row for row in csv.reader(file) if row)
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(
            f"{path}: cannot read it ({error}); give a UTF-8 CSV file with a header row"
        ) from None
    header = [name.strip() for name in header]

    def column(name: str) -> Array:
        if name not in header:
            raise InputError(f"{path}: there is no column `{name}`; {suggest(name, header)}")
        index = header.index(name)
        try:
            return np.array(
                [float(row[index].strip() or "nan") if index < len(row) else np.nan for row in rows]
            )
        except ValueError as error:
            raise InputError(f"{path}: column `{name}`: {error}; it must hold numbers only") from None

    clock = next((name for name in header if name.lower() in ("t", "time", "time_s")), None)
    step = float(f"{np.nanmedian(np.diff(column(clock))):.9g}") if clock and len(rows) > 1 else None
    return np.column_stack([column(name) for name in names]), step
