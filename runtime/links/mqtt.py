"""The live monitor over MQTT."""

import asyncio
from collections.abc import Callable

import aiomqtt

from ..config import Config
from ..errors import LinkError
from ..messages import Message, Status, encode
from .client import make_client
from .supervisor import Supervisor, stamped

_GONE = Status(None, "stale", None, [], "the monitor is not running; restart it")


async def serve(
    config: Config,
    on_message: Callable[[Message], None] = lambda message: None,
    on_ready: Callable[[Supervisor], None] = lambda supervisor: None,
) -> None:
    """Monitor the configured assets until cancelled. `on_message` sees what is published."""
    prefix, outbox = config.mqtt.prefix, asyncio.Queue[Message]()

    def emit(message: Message) -> None:
        outbox.put_nowait(message)
        on_message(message)

    supervisor = Supervisor(config, emit)
    will = next(
        (
            aiomqtt.Will(f"{prefix}/{name}/status", encode(stamped(_GONE, name)), 1, True)
            for name in supervisor.assets
        ),
        None,
    )
    try:
        async with make_client(config.mqtt.url, will) as client, asyncio.TaskGroup() as tasks:
            for name in config.mqtt.assets:
                await client.subscribe([(f"{prefix}/{name}/samples", 1), (f"{prefix}/{name}/control", 1)])
            for name, asset in supervisor.assets.items():
                await _publish(client, prefix, stamped(asset.monitor.status, name))
            tasks.create_task(supervisor.keep_time())
            tasks.create_task(_send(client, prefix, outbox))
            on_ready(supervisor)
            try:
                await _receive(client, supervisor)
            except asyncio.CancelledError:  # a broker sends no will after an orderly goodbye
                for name in supervisor.assets:
                    await _publish(client, prefix, stamped(_GONE, name))
                raise
    except* aiomqtt.MqttError as errors:
        raise LinkError(
            f"no connection to the broker at {config.mqtt.url} ({errors.exceptions[0]}); "
            "start it, or correct `url` in [mqtt]"
        ) from None


async def _receive(client: aiomqtt.Client, supervisor: Supervisor) -> None:
    async for message in client.messages:
        _, name, topic = message.topic.value.rsplit("/", 2)
        if not message.retain:  # what a broker kept from earlier is neither a sample nor an order
            (supervisor.samples if topic == "samples" else supervisor.control)(name, message.payload)


async def _send(client: aiomqtt.Client, prefix: str, outbox: asyncio.Queue[Message]) -> None:
    while True:
        await _publish(client, prefix, await outbox.get())


async def _publish(client: aiomqtt.Client, prefix: str, message: Message) -> None:
    status = isinstance(message, Status)
    topic = f"{prefix}/{message.asset}/{type(message).__name__.lower()}"
    await client.publish(topic, encode(message), qos=int(status), retain=status)
