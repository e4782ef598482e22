"""The plain tables of numbers in which wind turbine tools keep their data."""

import math
import re
from pathlib import Path

from ...runtime import InputError


def rows_of_numbers(path: Path, remedy: str) -> list[tuple[int, list[float]]]:
    """Each line that holds numbers, with its number. `#`, `!` and `%` start a comment."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    # Only comments can hold more than ASCII, so their code page does not matter.
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    rows = []
    for line, content in enumerate(re.split("\r\n|\r|\n", text), 1):
        words = re.split("[#!%\x1a]", content)[0].replace("−", "-").split()
        if row := [_number(word, f"{path}: line {line}", remedy) for word in words]:
            rows.append((line, row))
    return rows


def _number(word: str, place: str, remedy: str) -> float:
    try:
        if math.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise InputError(f"{place}: {word[:40]!r} is not a finite number; {remedy}")
