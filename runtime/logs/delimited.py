"""Text logs, read a chunk at a time."""

import bz2
import gzip
import io
import itertools
import lzma
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from ...models.model import Array
from ..config.text import encoding_of
from ..errors import InputError
from . import labview
from .cells import Clock, is_clock, is_number, number
from .layout import Layout, sniff, split, whole_rows
from .names import find, time_column
from .source import CHUNK, Chunk, Column, LogOptions, Note, Source

_PACKED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_HEAD = 1000  # lines in which the table must begin
_CHARACTERS = 2_000_000  # in a chunk, so that wide rows take no more memory than narrow ones


def unpacked(file: io.BufferedReader) -> Any:
    """The file itself, or what it holds if it is compressed."""
    magic = file.peek(8)
    return next((unpack(file) for mark, unpack in _PACKED.items() if magic.startswith(mark)), file)


def read_text(
    stream: IO[bytes], names: Sequence[str], options: LogOptions, note: Note, done: Callable[[], float]
) -> Source:
    head = stream.read(1 << 16)
    stream.seek(0)
    encoding = options.encoding or encoding_of(head)
    if head.decode(encoding, "replace")[:2000].count("\0") > 3:
        raise InputError("it is neither text nor MATLAB, OpenFAST, TDMS or MDF; export it as CSV")
    lines = whole_rows(io.TextIOWrapper(stream, encoding, errors="replace"))
    opening = list(itertools.islice(lines, _HEAD))
    if opening and opening[0].startswith(labview.MARK):
        lines = labview.as_table(itertools.chain(opening, lines))
        opening = list(itertools.islice(lines, _HEAD))
    layout = sniff(opening, names, options)
    chosen = [find(name, layout.columns) for name in names]
    time = None if options.log_rate else _time_index(layout, options, chosen)
    table = _Table(layout, chosen if time is None else [time, *chosen], options)
    clock = None if time is None else layout.columns[time]
    if clock and table.has_clock:
        clock = Column(clock.name, "s")

    def chunks() -> Iterator[Chunk]:
        rest, line = itertools.chain(opening[layout.first :], lines), layout.first + 1
        size = int(np.clip(_CHARACTERS // len(max(opening, key=len)), _HEAD, CHUNK))
        while block := list(itertools.islice(rest, size)):
            values, line = table.parse(block, line), line + len(block)
            yield Chunk(None, values, done()) if time is None else Chunk(values[:, 0], values[:, 1:], done())
        if table.skipped:
            note(
                f"{table.skipped} lines of text among the rows were skipped, the first at line {table.first_skipped}"
            )

    return Source([layout.columns[index] for index in chosen], clock, chunks())


def _time_index(layout: Layout, options: LogOptions, chosen: Sequence[int]) -> int | None:
    if options.time:
        return find(options.time, layout.columns)
    # A chosen `T` is a torque or a temperature.
    others = [Column("") if k in chosen and c.name == "T" else c for k, c in enumerate(layout.columns)]
    if (named := time_column(others)) is not None:
        return named
    return next((k for k in range(len(others)) if layout.has_clock(k)), None)


class _Table:
    """Turns lines into the values of some columns."""

    def __init__(self, layout: Layout, indices: Sequence[int], options: LogOptions) -> None:
        self._layout, self._indices = layout, indices
        self.has_clock = layout.has_clock(indices[0])
        self._marks = [options.decimal or layout.decimal(index) for index in indices]
        self._readers: list[Callable[[str], float]] = [partial(number, decimal=mark) for mark in self._marks]
        if self.has_clock:
            self._readers[0] = Clock()
        self._width = max(len(layout.columns), min(len(row) for row in layout.rows[:5]))
        self.skipped = self.first_skipped = 0

    def parse(self, lines: list[str], first: int) -> Array:
        """(rows, columns) from lines, of which the first has the number `first`."""
        values = self._quickly(lines)
        if values is None:
            rows = [row for k, line in enumerate(lines, first) if (row := self._row(line, k))]
            values = np.array(rows, dtype=float).reshape(-1, len(self._indices))
        values[~np.isfinite(values)] = np.nan
        return values

    def _quickly(self, lines: list[str]) -> Array | None:
        """Numpy's parser is ten times as fast, but only takes regular rows."""
        separator = self._layout.separator
        if self.has_clock or len(set(self._marks)) > 1:
            return None
        if separator in "".join("".join(lines).split('"')[1::2]):  # it would split a cell in quotes
            return None
        if self._marks[0] == ",":
            if separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        spaced = separator == " "
        if not spaced and max(map(str.count, lines, itertools.repeat(separator))) >= self._width:
            return None
        try:
            with warnings.catch_warnings(action="ignore"):  # of a chunk without rows
                if spaced:  # all columns, because a short row would shift its cells
                    return np.loadtxt(lines, comments=None, ndmin=2)[:, self._indices]
                return np.loadtxt(lines, delimiter=separator, usecols=self._indices, comments=None, ndmin=2)
        except (ValueError, IndexError):
            return None

    def _row(self, line: str, place: int) -> list[float] | None:
        layout = self._layout
        cells = split(line, layout.separator)
        if not any(map(str.strip, cells)):
            return None
        comment = line.lstrip().startswith("#")  # unless it is a spreadsheet's #N/A
        if any(map(is_number, cells[self._width :])) and not comment:
            raise InputError(f"line {place} has more numbers than there are columns; correct or remove it")
        chosen = [cells[index] if index < len(cells) else "" for index in self._indices]
        try:
            row = [read(cell) for read, cell in zip(self._readers, chosen, strict=True)]
            if not line.startswith("# "):
                # Without separators, nothing tells which cell of a short row is the missing one.
                short = layout.separator == " " and len(cells) < len(layout.rows[0])
                return [np.nan] * len(row) if short else row
        except ValueError:
            if not comment and any(is_number(cell) or is_clock(cell) for cell in chosen):
                raise self._complaint(chosen, place) from None
        self.skipped, self.first_skipped = self.skipped + 1, self.first_skipped or place
        return None

    def _complaint(self, cells: Sequence[str], place: int) -> InputError:
        for index, read, cell in zip(self._indices, self._readers, cells, strict=True):
            try:
                read(cell)
            except ValueError:
                remedy = "give --decimal" if is_number(cell) else "correct it or leave it empty"
                name = self._layout.columns[index].name
                return InputError(
                    f"line {place}, column `{name}`: {cell.strip()[:40]!r} is not a number; {remedy}"
                )
        return InputError(f"line {place} cannot be read; correct or remove it")
