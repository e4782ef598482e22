"""The paper's offline design problems, and the receding-horizon planner."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .offline.errors import DesignError
    from .offline.problem import Problem
    from .offline.result import Design

__all__ = ["Design", "DesignError", "Problem"]

_HOMES = {"Design": "result", "DesignError": "errors", "Problem": "problem"}


def __getattr__(name: str) -> Any:
    """The monitor imports this package for its planner, and should not wait for the toolbox."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".offline.{_HOMES[name]}", __name__), name)
