"""An address to listen on, as a user writes it."""

import contextlib
from urllib.parse import urlsplit

from ..errors import InputError


def listening_address(text: str, setting: str) -> tuple[str, int]:
    """`PORT` is on loopback; `HOST:PORT` and `[IPV6]:PORT` are where they say."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(f"//127.0.0.1:{text}" if text.isdigit() else f"//{text}")
        if parts.hostname and parts.port and parts.hostname.encode("idna"):
            return parts.hostname, parts.port
    raise InputError(f"{setting} is {text!r}; write a port from 1 to 65535, or HOST:PORT")
