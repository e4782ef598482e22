"""The child that `serve_dashboard` starts: a line of JSON on stdin sets it up, and one on stdout answers."""

import asyncio
import json
import logging
import os
import signal
import sys
import threading

from threadpoolctl import threadpool_limits

from ...runtime import InputError, parse_config
from .server import serve


def _answer(**keys: str) -> None:
    print(json.dumps(keys), flush=True)


def _end_with_parent() -> None:
    """The pipe closes however the parent ends, so no orphan keeps the port."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if hasattr(os, "nice"):
        os.nice(10)
    logging.basicConfig(format="%(levelname)s: %(message)s")
    tables, path, host, port = json.loads(sys.stdin.buffer.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        with threadpool_limits(1), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(serve(parse_config(tables, path=path), host, port, lambda url: _answer(url=url)))
    except InputError as error:
        _answer(error=str(error))


if __name__ == "__main__":
    _main()
