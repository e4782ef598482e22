"""A campaign's finished jobs, one JSON line each, so that an interruption loses only those under way."""

import contextlib
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..runtime import InputError

_HEADER = b'{"format":"probeloop campaign","version":1}'
_Result = TypeVar("_Result")


class _Line(msgspec.Struct):
    job: str
    result: msgspec.Raw


class Checkpoint:
    """Jobs are known by a hash of all their inputs, so one file can serve any number of campaigns.

    Without a `path` it lives in the user's cache until the campaign is complete; if it cannot be
    written there, the campaign runs without.
    """

    def __init__(self, path: Path | None, keys: Sequence[str]) -> None:
        self._chosen, self._keys = path is not None, set(keys)
        cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        name = hashlib.sha256("".join(keys).encode()).hexdigest()[:16]
        self._path = path or Path(cache, "probeloop", f"campaign-{name}.jsonl")

    def read(self, kind: type[_Result]) -> dict[str, _Result]:
        """The results that are there already. It also fails early on a file that cannot be used."""
        self._append(b"")
        try:
            header, *lines = self._path.read_bytes().splitlines() or [_HEADER]
        except OSError:
            return {}
        if header.strip() != _HEADER:
            raise InputError(f"{self._path} is not a checkpoint of this probeloop; choose another name")
        done = {}
        for line in lines:
            with contextlib.suppress(ValueError):  # a line that a crash cut short is run again
                entry = msgspec.json.decode(line, type=_Line)
                if entry.job in self._keys:
                    done[entry.job] = msgspec.json.decode(entry.result, type=kind)
        return done

    def add(self, key: str, result: Any) -> None:
        # The line break comes first, so that a line cut short cannot spoil the next.
        self._append(b"\n" + msgspec.json.encode({"job": key, "result": result}))

    def complete(self) -> None:
        if not self._chosen:
            with contextlib.suppress(OSError):
                self._path.unlink()

    def _append(self, content: bytes) -> None:
        try:
            if not self._chosen:
                self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write(content if file.tell() else _HEADER + content)
        except OSError as error:
            if self._chosen:
                raise InputError(
                    f"{self._path}: cannot write it ({error.strerror}); choose another place"
                ) from None
