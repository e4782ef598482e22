"""The monitors of a live link. It adds the journal and the planning thread, whatever the transport."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import msgspec

from ..config import Config
from ..config.links import is_asset_name
from ..errors import MessageError
from ..excerpts import Excerpts
from ..fleet import Fleet, Happening
from ..journal import Journal
from ..journal_file import Entry, Memory
from ..messages import Message, Plan, Samples, Status, decode, encode
from ..probing import PlanTask
from ..recording import Recorder
from ..throttle import Throttle
from .asset import MAX_PAYLOAD, Asset, stamped, timestamp
from .load import Load
from .orders import REMEMBERED, Orders, read_order
from .outbox import Outbox
from .shard import Shard

_LOG = logging.getLogger("probeloop")
_ALARMS = ("fault", "unknown")


class Supervisor:
    """Call it from one event loop. `on_message` sees each plan, window and status, with `asset` and `time`."""

    def __init__(
        self,
        config: Config,
        on_message: Callable[[Message], None],
        journal: Journal,
        recorder: Recorder | None = None,
        shard: Shard | None = None,
    ) -> None:
        self.config, self.journal, self.recorder = config, journal, recorder
        self._on_message, self._shard = on_message, shard or Shard()
        self._fleet, self._throttle = Fleet(config), Throttle()
        self._solver = ThreadPoolExecutor(max_workers=1, thread_name_prefix="planner")
        self.instance = f"{time.time_ns() // 10**6:011x}-{secrets.token_hex(3)}"  # older ones sort first
        self.counters: Counter[str] = Counter()
        self.assets: dict[str, Asset] = {}
        self.load, self.stopped = Load(), False
        self._errors: asyncio.Queue[Exception] = asyncio.Queue()
        self.outbox = Outbox(config.mqtt.prefix, journal, self.counters)
        self.on_samples: Callable[[str, Samples], object] = lambda name, samples: None
        # A rig link changes these two.
        self.send_plan: Callable[[Plan], object] = self.outbox.offer
        self.lock_step = False
        journal.begin(self.instance)
        faulty = [name for name, memory in journal.memory.items() if memory.finding]
        for name in filter(self.watches, dict.fromkeys([*config.mqtt.assets, *faulty])):
            self._add(name)

    def watches(self, name: str) -> bool:
        """A group stays together in the shard of its first member."""
        listed = "+" in self.config.mqtt.assets or name in self.config.mqtt.assets
        return listed and is_asset_name(name) and self._shard.holds(self._fleet.group(name)[0])

    def samples(self, name: str, block: bytes | Samples) -> None:
        """Decide at once; plan in the other thread, so that the next samples never wait for it."""
        if self.stopped or (name not in self.assets and not self.watches(name)):
            return
        began = time.perf_counter()
        try:
            samples = block if isinstance(block, Samples) else decode(_bounded(block), Samples)
            asset = self._asset(name)
            asset.admit(samples)
            self._observe(asset, samples)
        except MessageError as error:
            self.refuse(name, error)
        self.load.busy += time.perf_counter() - began

    def control(self, name: str, payload: bytes, *, old: bool = False) -> None:
        if not payload or not self.watches(name):  # an empty one clears a retained message
            return
        try:
            order, asset = read_order(_bounded(payload)), self._asset(name)
        except MessageError as error:
            return self.refuse(name, error)
        refused = asset.orders.objection(order, time.monotonic(), old=old)
        if order.command == "enable" and not self.config.limits.amplitude.any():
            refused = "the configuration sets no `amplitude`"
        self.journal.add(timestamp(), name, "command", {**msgspec.to_builtins(order), "refused": refused})
        if refused:
            return self.refuse(
                name, f"`{order.command}` is not obeyed, because {refused}", "refused_commands"
            )
        if order.command in ("enable", "disable"):
            self.journal.remember(name, disabled=order.command == "disable")
            if asset.monitor.enabled == (order.command == "enable"):
                return None
        elif order.command == "reset":
            self.journal.remember(name, finding=None)
        _LOG.info("%r: the operator says %s", name, order.command)
        self._apply(asset, Happening(name, timestamp(), command=order.command))

    def silence(self, asset: Asset) -> None:
        reason = "no samples have come" if asset.next is None else "samples have stopped"
        reason += "; check the device and the network"
        asset.excerpts.close()
        self._apply(asset, Happening(asset.name, timestamp(), silence=reason))

    def pause(self, asset: Asset, reason: str | None, *, quietly: bool = False) -> None:
        """Hold the probe at rest, or let it go. Decisions do not depend on this, so no recording holds it."""
        asset.paused, asset.monitor.paused = reason, reason is not None
        if reason and (task := asset.monitor.prepare()):
            task.solve()  # coming to rest needs no planner
            self._commit(asset, task)
        if asset.monitor.enabled and not quietly:
            self._publish(asset, stamped(asset.monitor.status, asset.name))

    def refuse(self, name: str, problem: object, counter: str = "malformed") -> None:
        self.counters[counter] += 1
        if self._throttle.allows(counter):
            _LOG.warning("%.60r: skipped a message (%d so far): %s", name, self.counters[counter], problem)

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Around a callback. What it raises would vanish, and monitoring with it; `failure` raises it instead."""
        try:
            yield
        except Exception as error:
            self._errors.put_nowait(error)

    async def failure(self) -> None:
        raise await self._errors.get()

    def stop(self) -> None:
        """Bring every probe to zero, and say that nobody watches any more."""
        self._solver.shutdown(wait=False, cancel_futures=True)
        self.stopped = True
        for asset in self.assets.values():
            self.pause(asset, "the monitor is stopping", quietly=True)
            asset.excerpts.close()
        for asset in self.assets.values():
            self.outbox.farewell(asset.name)

    def _asset(self, name: str) -> Asset:
        if asset := self.assets.get(name):
            return asset
        if len(self.assets) >= (most := self.config.document.service.max_assets):
            raise MessageError(f"there are {most} assets already; raise `max_assets` in [service]")
        return self._add(name)

    def _add(self, name: str) -> Asset:
        excerpts = Excerpts(self.journal, self.config.document.journal.samples_around)
        orders = Orders(self.journal.commands(name, REMEMBERED))
        self.assets[name] = asset = Asset(name, self._fleet.monitor(name), orders, excerpts)
        memory, restored = self.journal.memory.get(name, Memory()), []
        if memory.finding:
            _LOG.warning(
                "%r: the journal holds an alarm of %s; send `reset` after a repair", name, memory.finding.time
            )
            restored += self._record(Happening(name, timestamp(), restore=memory.finding))
        if memory.disabled:
            _LOG.warning("%r: probing stays off, as the operator left it; send `enable` to resume", name)
            restored += self._record(Happening(name, timestamp(), command="disable"))
        self.outbox.introduce(name)
        self._publish(asset, stamped(asset.monitor.status, name))
        for message in restored:
            self._on_message(message)
        return asset

    def _observe(self, asset: Asset, samples: Samples) -> None:
        monitor, happening = asset.monitor, Happening(asset.name, timestamp(), samples)
        before = monitor.counters["samples"]
        messages, line = self._fleet.apply(happening), encode(happening) + b"\n"
        if self.recorder:
            self.recorder.add(line)
        if new := monitor.counters["samples"] - before:
            asset.took(samples, new, lock_step=self.lock_step)
            asset.excerpts.add(len(samples.u), line)
            self.on_samples(asset.name, samples)
        self._announce(asset, messages)
        if new and not asset.solving and (task := monitor.prepare()):
            if self.lock_step:
                task.solve()
                return self._commit(asset, task)
            asset.solving = True
            asyncio.get_running_loop().call_soon(self._start, asset, task)  # once the decision has left

    def _record(self, happening: Happening) -> list[Message]:
        messages = self._fleet.apply(happening)
        if self.recorder:
            self.recorder.add(encode(happening) + b"\n")
        return messages

    def _apply(self, asset: Asset, happening: Happening) -> None:
        self._announce(asset, self._record(happening))

    def _announce(self, asset: Asset, messages: list[Message]) -> None:
        for message in messages:
            if isinstance(message, Plan):
                self.send_plan(message)
            elif not isinstance(message, Status):
                self.outbox.offer(message)
            else:
                if message.state != "stale":
                    self.journal.remember(asset.name, finding=message if message.state in _ALARMS else None)
                last, row = asset.status, self._publish(asset, message)
                if message.state in _ALARMS and (message.state, message.model) != (last.state, last.model):
                    asset.excerpts.alarm(row)
            self._on_message(message)

    def _publish(self, asset: Asset, status: Status) -> int | None:
        """Into the journal first, so that nobody hears of a fault that a crash could take back."""
        if asset.paused and asset.monitor.enabled:
            status = msgspec.structs.replace(
                status, reason=f"{status.reason}; probing is paused: {asset.paused}"
            )
        asset.status, row = status, self.journal.add(status.time or "", asset.name, "status", status)
        self.outbox.put(Entry(row, status))
        return row

    def _start(self, asset: Asset, task: PlanTask) -> None:
        if not self.stopped:
            solved = asyncio.get_running_loop().run_in_executor(self._solver, self._solve, task)
            solved.add_done_callback(lambda _: self._solved(asset, task))

    def _solve(self, task: PlanTask) -> None:
        began = time.thread_time()
        task.solve()
        self.load.planning += time.thread_time() - began

    def _solved(self, asset: Asset, task: PlanTask) -> None:
        asset.solving = False
        if not asset.paused:
            with self.guarded():
                self._commit(asset, task)

    def _commit(self, asset: Asset, task: PlanTask) -> None:
        if plan := asset.monitor.commit(task):
            self._announce(asset, [stamped(plan, asset.name)])


def _bounded(payload: bytes) -> bytes:
    if len(payload) > MAX_PAYLOAD:
        raise MessageError(f"a payload may have {MAX_PAYLOAD} bytes, not {len(payload)}")
    return payload
