"""Plots, HTML reports and the dashboard."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .notebook import (
        plot_campaign,
        plot_check,
        plot_comparison,
        plot_design,
        plot_fit,
        plot_replay,
        plot_turbine,
    )

__all__ = [
    "plot_campaign",
    "plot_check",
    "plot_comparison",
    "plot_design",
    "plot_fit",
    "plot_replay",
    "plot_turbine",
]


def __getattr__(name: str) -> Any:
    """One report, or the dashboard, should not wait for what all the plots import."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".notebook", __name__), name)
