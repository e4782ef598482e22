"""Signals that are affine in the input, and limits on their size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...models.model import Array

Sparse = Any  # a scipy.sparse matrix, whose stubs do not follow its operators


@dataclass(frozen=True, eq=False)
class Signal:
    """direct x + seen s + offset, where the states s solve: recursion s = drive x.

    The states keep a plant's response sparse, so a conic solver's work grows only linearly with the horizon.
    """

    direct: Sparse  # (rows, variables)
    offset: Array  # (rows,)
    seen: Sparse  # (rows, states)
    recursion: Sparse  # (states, states)
    drive: Sparse  # (states, variables)

    @property
    def states(self) -> int:
        return self.recursion.shape[0]

    @cached_property
    def _solver(self) -> Any:
        return splu(sparse.csc_matrix(self.recursion), permc_spec="NATURAL", diag_pivot_thresh=0)

    def linear(self, points: Array) -> Array:
        """Without the offset; `points` are columns."""
        values = self.direct @ points
        return values + self.seen @ self._solver.solve(self.drive @ points) if self.states else values

    def at(self, points: Array) -> Array:
        return self.linear(points) + self.offset[:, None]

    def times(self, scale: Array) -> "Signal":
        """Each sample's channels multiplied by `scale`."""
        rows = np.resize(scale, len(self.offset))
        left = sparse.diags(rows)
        return replace(self, direct=left @ self.direct, offset=rows * self.offset, seen=left @ self.seen)


def static(matrix: Array | Sparse, offset: Array | None = None) -> Signal:
    """matrix x + offset."""
    rows, columns = matrix.shape
    empty = (sparse.csr_matrix(shape) for shape in ((rows, 0), (0, 0), (0, columns)))
    return Signal(sparse.csr_matrix(matrix), np.zeros(rows) if offset is None else offset, *empty)


def response(a: Array, b: Array, c: Array, d: Array, offset: Array) -> Signal:
    """The output of a system that starts at zero, plus `offset`, which also sets the horizon."""
    horizon = len(offset) // len(c)
    reach, pulse = np.zeros(len(a)), b
    for _ in range(horizon):
        reach, pulse = reach + np.abs(pulse).sum(axis=1), a @ pulse
    moved = reach > 0  # scaled by their reach, the states have no units
    a, b, c, reach = a[np.ix_(moved, moved)], b[moved], c[:, moved], reach[moved]
    now, before = sparse.eye(horizon), sparse.eye(horizon, k=-1)
    direct = sparse.kron(now, d, "csr")
    if not moved.any():
        return static(direct, offset)
    recursion = sparse.eye(horizon * len(a)) - sparse.kron(before, a * reach / reach[:, None], "csr")
    drive = sparse.kron(before, b / reach[:, None], "csr")
    return Signal(direct, offset, sparse.kron(now, c * reach, "csr"), recursion, drive)


def joined(signals: Sequence[Signal]) -> Signal:
    """One below the other."""
    return Signal(
        sparse.vstack([signal.direct for signal in signals], "csr"),
        np.concatenate([signal.offset for signal in signals]),
        sparse.block_diag([signal.seen for signal in signals], "csr"),
        sparse.block_diag([signal.recursion for signal in signals], "csr"),
        sparse.vstack([signal.drive for signal in signals], "csr"),
    )


@dataclass(frozen=True, eq=False)
class Limit:
    """The signal's rows form `groups` of equal length. Its size is the longest group, and may be at most 1.

    An amplitude has a group for each row; a norm has one for each model.
    """

    name: str
    signal: Signal
    groups: int

    @property
    def peak(self) -> bool:
        return self.groups == len(self.signal.offset)

    def summed(self, rows: Array) -> Array:
        """(rows, …) added up within each group: (groups, …)."""
        return rows if self.peak else rows.reshape(self.groups, -1, *rows.shape[1:]).sum(axis=1)

    def stated_size(self, size: float) -> float:
        """A size as a multiple of the key's value, which for `lqr` is a sum of squares."""
        return size**2 if self.name == "lqr" else size

    def size(self, points: Array) -> Array:
        """One for each column of `points`."""
        return np.sqrt(self.summed(np.square(self.signal.at(points))).max(axis=0))
