"""The monitors of a live link: it adds the clock and the planning thread, whatever the transport."""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

from ..config import Config
from ..config.probe import MAX_LEAD
from ..errors import MessageError
from ..messages import Control, Message, Samples, decode
from ..monitor import Monitor
from ..probing import PlanTask
from ..throttle import Throttle

_LOG = logging.getLogger("probeloop")
_ROUND_TRIP = 0.05  # seconds allowed for network and solve
_LEAST_SILENCE = 2.0  # seconds, or five blocks, before `stale`


@dataclass
class Asset:
    monitor: Monitor
    heard: float  # on the monotonic clock
    block: int = 1
    solving: bool = False


class Supervisor:
    """Call it from one event loop. `emit` gets every message, with `asset` and `time` set."""

    def __init__(self, config: Config, emit: Callable[[Message], None]) -> None:
        self._config, self._emit = config, emit
        self._solver = ThreadPoolExecutor(max_workers=1, thread_name_prefix="planner")
        self._throttle = Throttle()
        self.counters: Counter[str] = Counter()
        self.assets: dict[str, Asset] = {}
        for name in config.mqtt.assets:
            if name != "+":
                self._asset(name)

    def samples(self, name: str, payload: bytes) -> None:
        """Decide at once; plan in the other thread, so that the next samples never wait for it."""
        try:
            samples = decode(payload, Samples)
            asset = self._asset(name)
            messages = asset.monitor.observe(samples)
        except MessageError as error:
            return self._malformed(name, error)
        if samples.u:
            asset.heard = time.monotonic()
            self._adapt_lead(asset, len(samples.u))
        self.announce(name, messages)
        if not asset.solving and (task := asset.monitor.prepare()):
            asset.solving = True
            solved = asyncio.get_running_loop().run_in_executor(self._solver, task.solve)
            solved.add_done_callback(lambda _: self._solved(name, task))

    def control(self, name: str, payload: bytes) -> None:
        try:
            command = decode(payload, Control).command
            self.announce(name, self._asset(name).monitor.control(command))
        except MessageError as error:
            self._malformed(name, error)

    def announce(self, name: str, messages: Iterable[Message]) -> None:
        for message in messages:
            self._emit(stamped(message, name))

    async def keep_time(self) -> None:
        """Report silence, until cancelled."""
        try:
            while True:
                await asyncio.sleep(_LEAST_SILENCE / 10)
                for name, asset in self.assets.items():
                    patience = max(_LEAST_SILENCE, 5 * asset.block * self._config.plant.sample_time)
                    if time.monotonic() - asset.heard > patience:
                        self.announce(name, asset.monitor.silence())
        finally:
            self._solver.shutdown(wait=False, cancel_futures=True)

    def _asset(self, name: str) -> Asset:
        if name not in self.assets:
            self.assets[name] = Asset(Monitor(self._config), time.monotonic())
        return self.assets[name]

    def _adapt_lead(self, asset: Asset, block: int) -> None:
        """A device may look for plans only once per block. Each new lead costs a set-up, so change it rarely."""
        usual, asset.block = min(block, asset.block), block
        wanted = math.ceil(_ROUND_TRIP / self._config.plant.sample_time) + min(
            usual, self._config.probe.horizon
        )
        if self._config.probe.lead is None and not wanted <= asset.monitor.lead <= 2 * wanted:
            asset.monitor.lead = min(wanted, MAX_LEAD)

    def _solved(self, name: str, task: PlanTask) -> None:
        asset = self.assets[name]
        asset.solving = False
        if plan := asset.monitor.commit(task):
            self.announce(name, [plan])

    def _malformed(self, name: str, error: MessageError) -> None:
        self.counters["malformed"] += 1
        if self._throttle.allows("malformed"):
            _LOG.warning("%r: skipped a message (%d so far): %s", name, self.counters["malformed"], error)


def stamped(message: Message, asset: str) -> Message:
    """The message as a live link sends it."""
    now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return msgspec.structs.replace(message, asset=asset, time=now)
