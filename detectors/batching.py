"""Many assets' work in step, so that one array operation serves them all.

On a block of ten samples numpy spends its time on the call and not on the numbers. So the code
for one asset is written as a generator, its `Work`. Where it needs arithmetic it yields
`(kernel, kind, request)` and is sent the answer. Requests of one kind have the same shapes and
constants, and the kernel answers them all at once. It must give each the same bits as it would alone.

A work yields `PAUSE` before anything slow, so that others need not wait for it.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any, TypeVar

import numpy as np

from ..models.model import Array

_T = TypeVar("_T")
_Run = Callable[[Any, list[Any]], Iterable[Any]]


class Stage(IntEnum):
    """The order in which a block meets the kernels. Later ones wait, so that their batches are whole."""

    READ = 0
    LIMIT = auto()
    MOTION = auto()
    FILTER = auto()
    WEIGH = auto()
    SENSOR_NOISE = auto()
    NOISE_LEVEL = auto()
    BANK = auto()
    VERDICT = auto()


@dataclass(frozen=True, eq=False)
class Kernel:
    stage: int
    run: _Run  # from the kind and its requests to an answer for each


Work = Generator[tuple[Kernel, Hashable, Any] | None, Any, _T]
PAUSE = None


def kernel(stage: Stage) -> Callable[[_Run], Kernel]:
    """Decorates the function of a kernel."""
    return lambda run: Kernel(int(stage), run)


def stack(arrays: Sequence[Array]) -> Array:
    """Arrays of one shape and type, with the assets' axis first. Do not change the result."""
    first = arrays[0]
    if len(arrays) == 1:
        return np.ascontiguousarray(first)[None]  # as in a batch, since sums run in the order of memory
    joined = b"".join([array.tobytes() for array in arrays])  # three times as quick as `np.array`
    return np.frombuffer(joined, first.dtype).reshape(len(arrays), *first.shape)


def alone(work: Work[_T]) -> _T:
    """Do one work to its end."""
    answer = None
    try:
        while True:
            if call := work.send(answer):
                (answer,) = call[0].run(call[1], [call[2]])
            else:
                answer = None
    except StopIteration as end:
        return end.value


class Batch:
    """Works that are under way. Each passes its own result on."""

    def __init__(self, largest: int = 40) -> None:
        """More than 40 works in step wake the garbage collector, at its usual threshold, again and again."""
        self._largest = largest
        self._stages: list[dict[tuple[Kernel, Hashable], list[Any]]] = [defaultdict(list) for _ in Stage]
        self.paused: deque[Work[None]] = deque()
        self._added = 0

    def add(self, work: Work[None]) -> None:
        """Begin a work. It may be done before `run` is called."""
        self._send(work, None)
        self._added += 1
        if self._added >= self._largest:
            self.run()

    def run(self) -> None:
        """Until every work has ended or paused."""
        self._added = 0
        while kinds := next(filter(None, self._stages), None):
            (each, kind), waiting = kinds.popitem()
            for work, answer in zip(waiting[::2], each.run(kind, waiting[1::2]), strict=True):
                self._send(work, answer)

    def resume(self) -> None:
        """Let the work that has paused longest go on. If no other waits to join it, `run`."""
        self.add(self.paused.popleft())
        if not self.paused:
            self.run()

    def finish(self) -> None:
        self.run()
        while self.paused:
            self.resume()

    def _send(self, work: Work[None], answer: Any) -> None:
        try:
            call = work.send(answer)
        except StopIteration:
            return
        if call is None:
            return self.paused.append(work)
        each, kind, request = call
        self._stages[each.stage][each, kind].extend((work, request))
