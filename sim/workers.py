"""Where a campaign's jobs run: in this process, on all cores, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from typing import Any

from threadpoolctl import threadpool_limits

from ..runtime import InputError
from ..runtime.errors import LinkError

_Finished = Generator[tuple[str, Any], None, None]


def finished_jobs(
    work: Callable[[Any], Any], jobs: dict[str, Any], workers: int | None, scheduler: str | None
) -> _Finished:
    """Each job's key and result, as they come. Closing it ends the work."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(workers or cores, len(jobs))
    if jobs and scheduler:
        return _on_cluster(work, jobs, scheduler)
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
        except BrokenExecutor:
            raise LinkError(
                "a worker process died; if memory ran out, use fewer workers, and in a script, "
                'start the campaign under `if __name__ == "__main__":`'
            ) from None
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
