"""Whose turn it is. Each asset's messages keep their order, and no asset waits for another's backlog."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ...detectors.batching import PAUSE, Batch, Work
from .load import Load

_BATCH = 150  # assets
_SLICE = 0.002  # seconds of slow work between two looks at the sockets
_MOST_WAITING = 32 << 20  # bytes
_OVERHEAD = 500  # bytes that a waiting message takes beside its payload


@dataclass
class _Queue:
    jobs: deque[tuple[Work[None], int, float]] = field(default_factory=deque)  # with its size and arrival
    size: int = 0


class Turns:
    """New messages are taken together, at once. What is slow, or has piled up, gets the time in between."""

    def __init__(self, load: Load, guard: Callable[[Callable[[], None]], None]) -> None:
        """`guard` makes each call from the event loop."""
        self._load, self._guard = load, guard
        self._batch = Batch(_BATCH)
        self._queues: dict[str, _Queue] = {}  # of the assets that have work; the first job is under way
        self._new: list[str] = []
        self._size = 0
        self._next: asyncio.Handle | None = None

    def put(self, name: str, work: Work[None], size: int, *, at_once: bool) -> None:
        if (queue := self._queues.get(name)) is None:
            queue = self._queues[name] = _Queue()
            self._new.append(name)
        queue.jobs.append((work, size := size + _OVERHEAD, time.monotonic()))
        queue.size += size
        self._size += size
        # With no more room here, further messages wait in the socket and the broker.
        while self._queues and (at_once or self._size > 2 * _MOST_WAITING):
            self._turn()
        self._schedule()

    def floods(self, name: str) -> bool:
        """Whether this asset alone has filled the room for waiting messages."""
        return (queue := self._queues.get(name)) is not None and queue.size > _MOST_WAITING

    def waiting(self, name: str) -> int:
        """The number of its messages, with the one that is under way."""
        return len(queue.jobs) if (queue := self._queues.get(name)) else 0

    def delay(self, name: str, now: float) -> float:
        """Seconds since the oldest of those came."""
        return now - queue.jobs[0][2] if (queue := self._queues.get(name)) else 0.0

    def clear(self) -> None:
        self._batch, self._queues, self._new, self._size = Batch(_BATCH), {}, [], 0

    def _schedule(self) -> None:
        if self._queues and not self._next:
            self._next = asyncio.get_running_loop().call_soon(self._guard, self._scheduled)

    def _scheduled(self) -> None:
        self._next = None
        self._turn()
        self._schedule()

    def _turn(self) -> None:
        batch, began, new, self._new = self._batch, time.perf_counter(), self._new, []
        for name in new:
            batch.add(self._work_off(name))
        batch.run()
        middle = now = time.perf_counter()
        while batch.paused and now - middle < _SLICE:
            batch.resume()
            now = time.perf_counter()
        batch.run()
        self._load.busy += middle - began
        self._load.spare += time.perf_counter() - middle

    def _work_off(self, name: str) -> Work[None]:
        queue = self._queues[name]
        while True:
            work, size, came = queue.jobs[0]
            self._load.waited("turn", time.monotonic() - came)
            yield from work
            queue.jobs.popleft()
            queue.size -= size
            self._size -= size
            if not queue.jobs:
                del self._queues[name]
                return
            yield PAUSE
