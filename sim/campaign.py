"""Many independent jobs on all cores or a Dask cluster, with a checkpoint to resume from."""

import contextlib
import hashlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from threadpoolctl import threadpool_limits

from ..runtime import Config, InputError, parse_config
from ..runtime.config import as_tables
from ..runtime.errors import LinkError
from .checkpoint import Checkpoint

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Finished = Generator[tuple[str, Any], None, None]


@dataclass(frozen=True)
class Execution:
    """Where a campaign runs. None of this changes its results."""

    workers: int | None = None  # local processes; by default one per core
    scheduler: str | None = None  # the address of a Dask scheduler, in place of them
    checkpoint: Path | None = None  # by default a file in the user's cache, until the campaign is complete
    progress: Callable[[float], None] = lambda share: None  # gets each finished job's share of the whole
    resumed: Callable[[int, int], None] = lambda done, total: None


def run_jobs(
    work: Callable[[_Job], _Result], jobs: Sequence[_Job], kind: type[_Result], execution: Execution
) -> list[_Result]:
    """`work` of each job, in order. A job is plain data, and must hold all that its result depends on."""
    stamp = f"{version('probeloop')} {work.__module__}.{work.__name__}".encode()
    keys = [hashlib.sha256(stamp + msgspec.json.encode(job)).hexdigest()[:32] for job in jobs]
    named = dict(zip(keys, jobs, strict=True))
    checkpoint = Checkpoint(execution.checkpoint, keys)
    done = checkpoint.read(kind)
    if done:
        execution.resumed(len(done), len(named))
        execution.progress(len(done) / len(named))
    waiting = {key: job for key, job in named.items() if key not in done}
    with contextlib.closing(_finished(work, waiting, execution)) as finished:
        for key, result in finished:
            checkpoint.add(key, result)
            done[key] = result
            execution.progress(1 / len(named))
    checkpoint.complete()
    return [done[key] for key in keys]


def packed(config: Config) -> str:
    """A configuration as a job carries it: without the address of a broker, which no job needs."""
    return msgspec.json.encode({**as_tables(config), "mqtt": {}}).decode()


@lru_cache(maxsize=8)
def unpacked(text: str) -> Config:
    """Cached, so that the jobs in one process share what is computed from it."""
    return parse_config(msgspec.json.decode(text))


def _finished(work: Callable[[Any], Any], jobs: dict[str, Any], execution: Execution) -> _Finished:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(execution.workers or cores, len(jobs))
    if jobs and execution.scheduler:
        return _on_cluster(work, jobs, execution.scheduler)
    if workers > 1:
        return _on_cores(work, jobs, workers)
    return ((key, _on_one_thread(work, job)) for key, job in jobs.items())


def _on_one_thread(work: Callable[[Any], Any], job: Any) -> Any:
    """More BLAS threads would be slower here, and could round differently."""
    with threadpool_limits(1):
        return work(job)


def _on_cores(work: Callable[[Any], Any], jobs: dict[str, Any], workers: int) -> _Finished:
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with ProcessPoolExecutor(workers, context, _follow_parent, (lifeline,)) as pool, lifeline:
        try:
            futures = {pool.submit(_on_one_thread, work, job): key for key, job in jobs.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
            pool.shutdown()
        finally:
            held.close()


def _follow_parent(lifeline: Any) -> None:
    """A worker ends at once when the parent lets go of the pipe, whether it is interrupted or killed."""

    def wait() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _on_cluster(work: Callable[[Any], Any], jobs: dict[str, Any], scheduler: str) -> _Finished:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs the extra `cluster`: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(scheduler, timeout="10s", set_as_default=False)
    except ValueError as error:
        raise InputError(f"{scheduler!r} is no scheduler's address ({error}); give tcp://host:8786") from None
    except OSError:
        raise LinkError(f"no Dask scheduler answers at {scheduler}; start it, or check the address") from None
    with client:
        futures = {client.submit(_on_one_thread, work, job, pure=False): key for key, job in jobs.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            finished: Any = future
            yield futures[finished], finished.result()
