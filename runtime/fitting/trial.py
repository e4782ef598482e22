"""The real monitor on the logs that were fitted: its windows on held-out data, and its statuses."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..messages import Samples, Status, Window
from ..monitor import Monitor
from .records import Data, Record

_MOSTLY = 0.9  # the share of a window's samples that makes it a held-out one


class Outcome(NamedTuple):
    confusion: dict[str, dict[str, int]]  # [true][selected], of held-out windows with motion
    confirmed: list[str]  # the conditions that every one of their logs led to
    mistaken: list[str]  # those with a log that led to a wrong status

    def accuracy(self, name: str | None = None) -> float | None:
        """The share of windows that were right, for one condition or all."""
        rows = {true: row for true, row in self.confusion.items() if name in (None, true)}
        total = sum(sum(row.values()) for row in rows.values())
        return sum(row[true] for true, row in rows.items()) / total if total else None


def try_out(config: Config, data: Data) -> Outcome:
    names = [model.name for model in config.models]
    counts = {name: Counter[str]() for name in data.names}
    unconfirmed, mistaken = set[str](), set[str]()
    for record in data.records:
        windows, statuses = _replayed(config, record, data)
        counts[record.name].update(window.selected for window in windows)
        if not any(status.model == record.name for status in statuses):
            unconfirmed.add(record.name)
        if any(_wrong(status, record.name, names[0]) for status in statuses):
            mistaken.add(record.name)
    return Outcome(
        {true: {name: row[name] for name in names} for true, row in counts.items()},
        [name for name in data.names if name not in unconfirmed],
        [name for name in data.names if name in mistaken],
    )


def _wrong(status: Status, true: str, healthy: str) -> bool:
    if true == healthy:
        return status.state in ("fault", "unknown")
    return status.model not in (None, true) or status.state == "unknown"


def _replayed(config: Config, record: Record, data: Data) -> tuple[list[Window], list[Status]]:
    """The held-out windows with motion, and all statuses."""
    monitor, length = Monitor(config), config.decision.window
    windows, statuses = [], []
    for run in record.runs:
        u: Any = run.u
        y: Any = run.y
        for message in monitor.observe(Samples(run.seq, u, y)):
            if isinstance(message, Status):
                statuses.append(message)
            elif (first := message.seq + 1 - length - run.seq) >= 0:
                rows = slice(first, first + length)
                if run.held_out[rows].mean() > _MOSTLY and (np.ptp(run.u[rows], axis=0) >= data.motion).any():
                    windows.append(message)
    return windows, statuses
