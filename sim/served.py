"""The simulated actuator as a device on MQTT, in real time."""

import asyncio
import contextlib
import time
from collections.abc import Callable

import aiomqtt

from ..runtime import Config, MessageError, Plan, Samples
from ..runtime.errors import LinkError
from ..runtime.links.client import make_client
from ..runtime.messages import decode, encode
from .actuator import Actuator
from .loop import Rig


async def serve_rig(
    rig: Rig, asset: str, block: int, on_block: Callable[[Samples], None] = lambda _: None
) -> None:
    """Publish a block whenever its time is over, and take plans, until cancelled."""
    mqtt, duration = rig.config.mqtt, block * rig.config.plant.sample_time
    try:
        async with make_client(mqtt.url) as client, asyncio.TaskGroup() as tasks:
            await client.subscribe(f"{mqtt.prefix}/{asset}/plan")
            tasks.create_task(_take_plans(client, rig))
            due = time.monotonic()
            while True:
                # The block is computed before its time, so only plans that came in time act on it.
                samples = rig.produce(block)
                due = max(due + duration, time.monotonic() + duration / 2)  # after a stall, catch up gently
                await asyncio.sleep(due - time.monotonic())
                await client.publish(f"{mqtt.prefix}/{asset}/samples", encode(samples))
                on_block(samples)
    except* aiomqtt.MqttError as errors:
        raise LinkError(
            f"no connection to the broker at {mqtt.url} ({errors.exceptions[0]}); start it"
        ) from None


async def _take_plans(client: aiomqtt.Client, rig: Rig) -> None:
    async for message in client.messages:
        with contextlib.suppress(MessageError):
            rig.device.receive(decode(message.payload, Plan))


async def serve_actuator(config: Config, fault: str | None, at: float, seed: int, block: int) -> None:
    """Serve the first configured asset; the `fault`, if any, strikes `at` seconds in."""
    rig = Rig(config, Actuator(config, seed, fault))  # an unknown name fails now, not later
    rig.actuator.switch(config.models[0].name)

    def strike(_: Samples) -> None:
        if fault and rig.actuator.condition != fault and rig.seq * config.plant.sample_time >= at:
            rig.actuator.switch(fault)

    await serve_rig(rig, config.mqtt.assets[0].replace("+", "actuator"), block, strike)
