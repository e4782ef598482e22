"""What waits for the broker. Only statuses do: a plan or a window goes now or never."""

import asyncio
from collections import Counter, deque

from ..journal import Journal
from ..journal_file import Entry
from ..messages import Insight, Plan, Status, Window, encode
from .asset import stamped
from .connection import Client

GONE = Status(None, "stale", None, [], "the monitor is not running, or has lost the broker; check it")
_MOST = 10_000  # statuses
_AT_ONCE = 10


class Outbox:
    def __init__(self, prefix: str, journal: Journal, counters: Counter[str]) -> None:
        self._prefix, self._journal, self._counters = prefix, journal, counters
        self._waiting, journal.pending = deque(journal.pending[-_MOST:]), []
        self._filled = asyncio.Event()
        self.client: Client | None = None  # while connected
        self.newcomers: asyncio.Queue[str] = asyncio.Queue()  # assets that this connection has yet to present

    def __len__(self) -> int:
        return len(self._waiting)

    def offer(self, message: Plan | Window | Insight) -> None:
        kind = type(message).__name__.lower()
        topic = f"{self._prefix}/{message.asset}/{kind}"
        if not (self.client and self.client.offer(topic, encode(message), urgent=kind == "plan")):
            self._counters[f"unsent_{kind}s"] += 1

    def introduce(self, name: str) -> None:
        self.newcomers.put_nowait(name)

    def put(self, entry: Entry) -> None:
        if len(self._waiting) >= _MOST:
            # The newest are the current ones, and the journal still lists the rest.
            self._journal.delivered(self._waiting.popleft().row)
            self._counters["unsent_statuses"] += 1
        self._waiting.append(entry)
        self._filled.set()

    def repeat(self, statuses: list[Status]) -> None:
        """Publish these current statuses again, unless they are on their way."""
        coming = {id(entry.status) for entry in self._waiting}
        for status in statuses:
            if id(status) not in coming:
                self.put(Entry(None, status))

    def farewell(self, name: str) -> None:
        """It is true only now, so it is in the journal but is never delivered after a restart."""
        status = stamped(GONE, name)
        self._journal.delivered(self._journal.add(status.time or "", name, "status", status))
        self.put(Entry(None, status))

    async def deliver(self, client: Client) -> None:
        """In order, and each until the broker has acknowledged it. Runs until the connection fails."""
        while True:
            self._filled.clear()
            while batch := [self._waiting[k] for k in range(min(_AT_ONCE, len(self._waiting)))]:
                async with asyncio.TaskGroup() as tasks:
                    for _, status in batch:
                        topic = f"{self._prefix}/{status.asset}/status"
                        tasks.create_task(client.publish(topic, encode(status), qos=1, retain=True))
                for entry in batch:
                    self._journal.delivered(entry.row)
                    if self._waiting and self._waiting[0] is entry:
                        self._waiting.popleft()
            await self._filled.wait()
