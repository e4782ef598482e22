"""One OPC UA subscription: each node's values go to its handler, in order, until the server falls silent."""

import asyncio
import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds

from .nodes import split_node
from .server import TIMEOUT

PUBLISHING = 0.05  # seconds between two messages from the server
_KEEP_ALIVE = 0.25  # seconds after which it says that there is nothing new
_QUEUED = 5.0  # seconds of values that it is asked to keep for each node
_AT_ONCE = 100  # nodes in one request; PLCs allow few


@dataclass(eq=False)
class Item:
    """`take` gets each value, and whether it is the one that the node held already."""

    node: str
    period: float  # seconds; the server is asked to look at the node at least so often
    take: Callable[[ua.DataValue, bool], None]
    every_update: bool = False  # also those that leave the value as it is
    sampling: float = 0.0  # seconds, as the server granted


class Subscription:
    """`guard` calls each handler. `on_message` is called after each message of the server."""

    def __init__(self, client: Client, guard: Callable[..., None], on_message: Callable[[], None]) -> None:
        self.client, self._guard, self._on_message = client, guard, on_message
        self._items: dict[int, Item] = {}
        self._new: set[int] = set()
        self._handles, self._namespaces = itertools.count(1), list[str]()
        self._id, self._heard, self._number = 0, time.monotonic(), 0
        self._broken: str | None = None
        self.publishing = PUBLISHING  # as the server granted

    async def open(self) -> None:
        self.publishing, silent = PUBLISHING, round(_KEEP_ALIVE / PUBLISHING)
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * PUBLISHING,
            RequestedLifetimeCount=round(30 / PUBLISHING),
            RequestedMaxKeepAliveCount=silent,
            PublishingEnabled=True,
        )
        granted = await self.client.uaclient.create_subscription(wanted, self._receive)
        self._id, self.publishing = granted.SubscriptionId, granted.RevisedPublishingInterval / 1000
        self._longest_silence = TIMEOUT + self.publishing * granted.RevisedMaxKeepAliveCount

    async def resolve(self, node: str) -> ua.NodeId:
        """The null id if the server lacks the namespace. An index may change when the server restarts."""
        space, identifier = split_node(node)
        if isinstance(space, str):
            if space not in self._namespaces:
                self._namespaces = await self.client.get_namespace_array()
            if space not in self._namespaces:
                return ua.NodeId()
            space = self._namespaces.index(space)
        return ua.NodeId.from_string(f"ns={space};{identifier}")

    async def watch(self, items: Sequence[Item]) -> dict[Item, str]:
        """Those that the server refuses, with its reason."""
        refused = {}
        for first in range(0, len(items), _AT_ONCE):
            part = items[first : first + _AT_ONCE]
            results = await self._create(part, fastest=False)
            # Some servers have a slow timer for polling, but report each change if asked for their fastest.
            slow = [
                item for item in part if results[item].StatusCode.is_good() and item.sampling > item.period
            ]
            if slow:
                numbers = [results[item].MonitoredItemId for item in slow]
                self._items = {handle: item for handle, item in self._items.items() if item not in slow}
                await self.client.uaclient.delete_monitored_items(
                    ua.DeleteMonitoredItemsParameters(self._id, numbers)
                )
            plain = [item for item in part if item.every_update and "Filter" in results[item].StatusCode.name]
            for item in plain:
                item.every_update = False
            results |= await self._create(slow + plain, fastest=True)
            refused |= {
                item: each.StatusCode.name for item, each in results.items() if not each.StatusCode.is_good()
            }
        return refused

    async def lost(self) -> None:
        """Raises when the subscription ends, also on a connection that stays open."""
        looked = time.monotonic()
        while not self._broken:
            await asyncio.sleep(_KEEP_ALIVE)
            await self.client.check_connection()
            # Judged as of the look before, so that a loop that was held up first reads what has come.
            if looked - self._heard > self._longest_silence:
                raise TimeoutError
            looked = time.monotonic()
        raise ConnectionError(self._broken)

    async def _create(
        self, items: Sequence[Item], *, fastest: bool
    ) -> dict[Item, ua.MonitoredItemCreateResult]:
        requests, handles = [], [next(self._handles) for _ in items]
        for handle, item in zip(handles, items, strict=True):
            wanted = ua.MonitoringParameters(
                ClientHandle=handle,
                SamplingInterval=0.0 if fastest else 1000 * item.period / 2,
                QueueSize=min(math.ceil(_QUEUED / item.period), 5000) + 1,
                DiscardOldest=True,
            )
            if item.every_update:
                wanted.Filter = ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValueTimestamp)
            node = ua.ReadValueId(await self.resolve(item.node), AttributeIds.Value)
            requests.append(ua.MonitoredItemCreateRequest(node, ua.MonitoringMode.Reporting, wanted))
            self._items[handle] = item
            self._new.add(handle)
        request = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, requests)
        results = await self.client.uaclient.create_monitored_items(request) if items else []
        for handle, item, result in zip(handles, items, results, strict=True):
            item.sampling = result.RevisedSamplingInterval / 1000
            if not result.StatusCode.is_good():
                del self._items[handle]
                self._new.discard(handle)
        return dict(zip(items, results, strict=True))

    def _receive(self, result: ua.PublishResult) -> None:
        message, self._heard = result.NotificationMessage, time.monotonic()
        if message.NotificationData and message.SequenceNumber:
            if self._number and message.SequenceNumber not in (self._number + 1, 1):
                self._broken = "a message of the subscription was lost"
            self._number = message.SequenceNumber
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                self._broken = f"the subscription ended with {notification.Status.name}"
            elif isinstance(notification, ua.DataChangeNotification) and not self._broken:
                for change in notification.MonitoredItems or ():
                    if item := self._items.get(handle := change.ClientHandle):
                        self._guard(item.take, change.Value, handle in self._new)
                        self._new.discard(handle)
        if not self._broken:
            self._on_message()
