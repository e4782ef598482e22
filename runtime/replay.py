"""The monitor on a recorded log."""

from collections.abc import Iterator
from pathlib import Path

from .config import Config
from .logs.reader import read_columns
from .messages import Samples, Status, Window, to_signal
from .monitor import Monitor

_BLOCK = 1000


def replay(config: Config, log: Path) -> Iterator[Window | Status]:
    """The decisions that a live monitor would have made, with the samples numbered from 0."""
    inputs = len(config.plant.inputs)
    table, _ = read_columns(log, config.plant.inputs + config.plant.outputs)
    monitor = Monitor(config)
    for seq in range(0, len(table), _BLOCK):
        rows = table[seq : seq + _BLOCK]
        yield from monitor.observe(Samples(seq, to_signal(rows[:, :inputs]), to_signal(rows[:, inputs:])))
