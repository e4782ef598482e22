"""The optional packages that the dashboard needs."""

from importlib.util import find_spec
from pathlib import Path

from ...runtime.errors import InputError

_MISSING = 'the dashboard needs the `web` extra; install it with: pip install ".[web]"'


def require_web() -> Path:
    """The path of plotly.js. Its Python package is found but never imported, which is slow."""
    plotly = find_spec("plotly")
    if not (plotly and plotly.origin and find_spec("aiohttp")):
        raise InputError(_MISSING)
    script = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    if not script.is_file():
        raise InputError(_MISSING)
    return script
