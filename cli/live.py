"""Running a live job until it ends or is told to, and the options that say where its samples come from."""

import contextlib
import gc
import signal
import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from ..runtime import Config

_T = TypeVar("_T")
Udp = Annotated[
    str | None,
    typer.Option(metavar="[HOST:]PORT", help="Take samples over UDP; the host defaults to loopback."),
]
LockStep = Annotated[bool, typer.Option("--lock-step", help="With UDP: the rig waits for each answer.")]
Fmu = Annotated[Path | None, typer.Option(metavar="FILE.fmu", help="Close the loop on this FMU.")]
FmuValues = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A start value of the FMU; may repeat."),
]
Record = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Add all samples to this recording, for `replay`.")
]


def live_config(
    path: Path,
    broker: str | None,
    udp: str | None,
    lock_step: bool,
    fmu: Path | None,
    values: list[str] | None,
) -> "Config":
    """The configuration with what these options replace."""
    from ..runtime import InputError, load_config
    from ..runtime.config import with_changes

    config = load_config(path)
    changes: dict[str, dict[str, Any]] = {"mqtt": {"url": broker} if broker else {}, "udp": {}, "fmi": {}}
    if udp or fmu:
        changes["udp"]["listen"], changes["fmi"]["path"] = udp, fmu and str(fmu.absolute())
    if lock_step:
        changes["udp"]["lock_step"] = True
    if values:
        if not all("=" in value for value in values):
            raise InputError("--set takes NAME=VALUE, such as --set damping=0.45")
        changes["fmi"]["start"] = (config.document.fmi.start or {}) | dict(v.rsplit("=", 1) for v in values)
    config = with_changes(config, **changes)
    if lock_step and not config.document.udp.listen:
        raise InputError("--lock-step is for UDP; add --udp PORT")
    if values and not config.document.fmi.path:
        raise InputError("--set is for an FMU; add --fmu FILE.fmu")
    return config


def where(config: "Config") -> str:
    """Where the samples come from, for people."""
    mqtt, udp, fmi = config.mqtt, config.document.udp, config.document.fmi
    if opcua := config.document.opcua.url:
        return f"listening to {opcua}; decisions go to {mqtt.url}"
    if mqtt.signals:
        topics = ", ".join(dict.fromkeys(tag.topic for tag in mqtt.signals.values()))
        return f"listening to {topics} on {mqtt.url}"
    if udp.listen or fmi.path:
        source = f"listening to UDP on {udp.listen}" if udp.listen else f"running {fmi.path}"
        return f"{source}; decisions go to {mqtt.url}"
    topics = ", ".join(f"{mqtt.prefix}/{asset}/samples" for asset in mqtt.assets[:3])
    return f"listening to {topics}{', …' if mqtt.assets[3:] else ''} on {mqtt.url}"


def run_until_stopped(job: Coroutine[Any, Any, _T]) -> _T | None:
    """Ctrl-C and SIGTERM cancel the job, which gives it time to clean up. Then there is no result."""
    import asyncio

    from threadpoolctl import threadpool_limits

    async def main() -> _T | None:
        task, loop = asyncio.ensure_future(job), asyncio.get_running_loop()
        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # the last is how Windows asks a program to end
            if number := getattr(signal, name, None):
                try:
                    loop.add_signal_handler(number, task.cancel)
                except NotImplementedError:  # Windows; the loop's next timer lets the handler run
                    before = signal.signal(number, lambda *_: loop.call_soon_threadsafe(task.cancel))
                    task.add_done_callback(lambda _, n=number, old=before: signal.signal(n, old))
        with contextlib.suppress(asyncio.CancelledError):
            return await task

    # A full collection of all that the libraries hold would stop the loop for a tenth of a second.
    gc.freeze()
    # Samples that arrive while a planner's thread runs would otherwise wait 5 ms for their turn.
    sys.setswitchinterval(0.0005)
    # aiomqtt needs a selector loop, which is not the default on Windows.
    with threadpool_limits(1), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main())
