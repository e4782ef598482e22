"""The dashboard in a process of its own, so that it never holds a monitor's interpreter lock."""

import asyncio
import json
import logging
import subprocess
import sys
from collections.abc import Callable

from ...runtime import Config
from ...runtime.config import as_tables
from ...runtime.errors import InputError, LinkError
from .extra import require_web

_LOG = logging.getLogger("probeloop")
_RESTART_AFTER = 2.0  # seconds


def _announce(url: str) -> None:
    _LOG.info("the dashboard is at %s", url)


async def serve_dashboard(
    config: Config, port: int, *, host: str = "127.0.0.1", on_ready: Callable[[str], None] = _announce
) -> None:
    """Show the assets of `config.mqtt`, read-only, until cancelled. Port 0 takes a free one.

    `on_ready` gets the page's URL. Only a failure to start is raised: a dashboard that dies later
    is started again, because it must not take a monitor with it.
    """
    require_web()
    settings = json.dumps([as_tables(config), config.path and str(config.path), host, port]).encode() + b"\n"
    served = False
    while True:
        child = subprocess.Popen(  # noqa: ASYNC220 (Windows has no asyncio subprocess on aiomqtt's loop)
            [sys.executable, "-P", "-m", str(__package__)], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        try:
            answer = await asyncio.to_thread(_greet, child, settings)
            if "url" in answer:
                served = True
                on_ready(answer["url"])
                while child.poll() is None:  # noqa: ASYNC110
                    await asyncio.sleep(0.5)
            elif not served:
                raise (
                    InputError(answer["error"])
                    if answer
                    else LinkError("the dashboard did not start; see the messages above")
                )
        finally:
            child.kill()  # it holds nothing that must be saved
            child.wait()
            if child.stdin:
                child.stdin.close()
        _LOG.warning("the dashboard stopped (%s); starting it again", answer.get("error", child.returncode))
        await asyncio.sleep(_RESTART_AFTER)


def _greet(child: "subprocess.Popen[bytes]", settings: bytes) -> dict[str, str]:
    """Hand over the settings and read the answer, which is empty if the child has died."""
    assert child.stdin and child.stdout
    with child.stdout:
        try:
            child.stdin.write(settings)
            child.stdin.flush()
            return json.loads(child.stdout.readline())
        except (OSError, ValueError):
            return {}
