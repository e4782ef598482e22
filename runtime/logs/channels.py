"""Binary logs as named channels, each with its own times, and their alignment into rows."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...models.model import Array
from ..errors import InputError
from .names import find, time_column
from .source import CHUNK, Chunk, Column, LogOptions, Note, Source
from .timing import PAUSE


class Channel(NamedTuple):
    """`load` gives its times in seconds, if the format holds them, and its values."""

    column: Column
    load: Callable[[], tuple[Array | None, Array]]
    length: int = 0


def held(column: Column, values: Array, time: Array | None = None) -> Channel:
    """A channel that is in memory already."""
    return Channel(column, lambda: (time, values), len(values))


def as_source(channels: Sequence[Channel], names: Sequence[str], options: LogOptions, note: Note) -> Source:
    """Only the named channels are loaded."""
    columns = [channel.column for channel in channels]
    chosen = [channels[find(name, columns)] for name in names]
    series = [_numbers(channel) for channel in chosen]
    clock, time = None, None
    if not options.time and all(times is not None for times, _ in series):
        clock, (time, values) = Column("time", "s"), _aligned(chosen, series, note)
    else:
        if len({len(values) for _, values in series}) > 1:
            raise InputError(
                "the chosen channels differ in length and have no times; choose ones that belong together"
            )
        values = np.column_stack([values for _, values in series])
        if options.time:
            timer = channels[find(options.time, columns)]
        else:
            timer = _timer(channels, chosen[0], len(values))
        if timer:
            clock, time = timer.column, _numbers(timer)[1]
            if len(time) != len(values):
                raise InputError(
                    f"`{clock.name}` has {len(time)} values, not {len(values)}; choose another --time"
                )
    if options.log_rate:
        clock, time = None, None

    def chunks() -> Iterator[Chunk]:
        for first in range(0, len(values), CHUNK):
            rows = slice(first, first + CHUNK)
            yield Chunk(None if time is None else time[rows], values[rows], min(rows.stop / len(values), 1.0))

    return Source([channel.column for channel in chosen], clock, chunks())


def _timer(channels: Sequence[Channel], signal: Channel, length: int) -> Channel | None:
    """The time that goes with `signal`. A file may hold several runs, each a structure or group with its own."""
    family = signal.column.name.partition(".")[0]
    fitting = [channel for channel in channels if channel.length == length]
    fitting.sort(key=lambda channel: channel.column.name.partition(".")[0] != family)
    index = time_column([channel.column for channel in fitting])
    return None if index is None else fitting[index]


def _numbers(channel: Channel) -> tuple[Array | None, Array]:
    time, values = channel.load()
    if values.dtype.kind == "M" and len(values):
        values = (values - values[0]) / np.timedelta64(1, "s")
    if values.dtype.kind not in "fiub" or values.ndim != 1 or not len(values):
        raise InputError(f"`{channel.column.name}` does not hold one real number per sample; choose another")
    return time, np.where(np.isfinite(values), values.astype(float), np.nan)


def _aligned(
    channels: Sequence[Channel], series: Sequence[tuple[Array | None, Array]], note: Note
) -> tuple[Array, Array]:
    """On the times of the densest channel. Another has no value outside its span, or within its pauses."""
    times = [np.asarray(time, dtype=float) for time, _ in series]
    base, columns = max(times, key=len), []
    for channel, time, (_, values) in zip(channels, times, series, strict=True):
        if not np.array_equal(time, base):
            note(
                f"`{channel.column.name}` has its own times, and was interpolated to those of the densest channel"
            )
            values = np.interp(base, time, values, left=np.nan, right=np.nan)
            if len(steps := np.diff(time)):
                around = steps[np.clip(np.searchsorted(time, base) - 1, 0, len(steps) - 1)]
                values[(around > PAUSE * np.median(steps)) & ~np.isin(base, time)] = np.nan
        columns.append(values)
    return base, np.column_stack(columns)
