"""The text of a configuration file, however an editor saved it."""

import codecs
from pathlib import Path

from ..errors import ConfigError


def read_text(path: Path) -> str:
    """Decode by the byte-order mark, or as UTF-8, with plain line ends."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(
            f"{path}: {error.strerror}; check the path, or write one with `probeloop init`"
        ) from None
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
