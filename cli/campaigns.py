"""What the commands that run campaigns share: their options, and their progress."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

if TYPE_CHECKING:
    from ..sim.campaign import Execution
    from ..sim.waves import Probe

Probes = Annotated[
    str,
    typer.Option("--probe", metavar="LIST", help="One or more of designed, none, prbs, sine, with commas."),
]
Sizes = Annotated[
    str, typer.Option(metavar="LIST", help="Fault sizes, with commas: 1 as listed, 0.5 half the way there.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes; default: one per core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster, such as tcp://127.0.0.1:8786.")
]
CheckpointPath = Annotated[
    Path | None,
    typer.Option(
        "--checkpoint", metavar="FILE", help="Keep finished runs here; default: in the cache, until done."
    ),
]


def probe_list(text: str) -> "list[Probe]":
    from ..runtime import InputError
    from ..runtime.config.explain import suggest
    from ..sim.waves import Probe

    names: list[Any] = list(dict.fromkeys(word.strip().lower() for word in text.split(",")))
    for name in names:
        if name not in get_args(Probe):
            raise InputError(f"--probe: there is no probe {name!r}; {suggest(name, get_args(Probe))}")
    return names


def number_list(flag: str, text: str | None, *, zero: bool = False) -> list[float]:
    from ..runtime import InputError

    try:
        numbers = [] if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(0 < number < math.inf or (zero and number == 0) for number in numbers):
        raise InputError(f"{flag} {text!r}: give positive numbers with commas between them, such as 1.2,8")
    return list(dict.fromkeys(numbers))


@contextlib.contextmanager
def executing(workers: int | None, scheduler: str | None, checkpoint: Path | None) -> "Iterator[Execution]":
    from ..sim.campaign import Execution
    from .output import notes, progress

    def resumed(done: int, total: int) -> None:
        notes.print(f"resuming: {done} of {total} jobs are done")

    try:
        with progress("simulating", 1.0) as advance:
            yield Execution(workers, scheduler, checkpoint, advance, resumed)
    except KeyboardInterrupt:
        notes.print("interrupted; the same command goes on from here")
        raise typer.Exit(130) from None
