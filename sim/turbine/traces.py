"""A run's signals, gathered for a file or for plots."""

import io
from pathlib import Path

import numpy as np

from ...models.model import Array
from ...runtime import InputError
from ...runtime.files import require_free, write_file
from .plant import CHANNELS


def check_traces(path: Path, *, force: bool) -> None:
    """Fail before the run."""
    if path.suffix.lower() not in (".csv", ".npz"):
        raise InputError(f"{path}: traces are written as .csv or .npz; choose one of these endings")
    require_free(path, force=force)


def write_traces(path: Path, rows: Array, *, force: bool) -> None:
    """One column or array for each of `CHANNELS`."""
    content = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez(content, allow_pickle=False, **dict(zip(CHANNELS, rows.T, strict=True)))
    else:
        np.savetxt(content, rows, fmt="%.8g", delimiter=",", header=",".join(CHANNELS), comments="")
    write_file(path, content.getvalue(), force=force)
