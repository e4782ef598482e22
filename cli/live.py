"""Running a live job until it ends or is told to."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from typing import Any

from threadpoolctl import threadpool_limits


def run_until_stopped(job: Coroutine[Any, Any, Any]) -> None:
    """Ctrl-C and SIGTERM cancel the job, which gives it time to clean up."""

    async def main() -> None:
        task = asyncio.ensure_future(job)
        for number in (signal.SIGINT, signal.SIGTERM):
            with contextlib.suppress(NotImplementedError):  # Windows has only Ctrl-C
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    # aiomqtt needs a selector loop, which is not the default on Windows.
    with threadpool_limits(1), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main())
