"""What all plots share. They are made without pyplot, so they need no screen and keep no global state."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def panels(count: int, *, share_x: bool = True) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, one above the other."""
    figure = Figure(figsize=(7.5, 0.8 + 2.1 * count), layout="constrained")
    axes = list(figure.subplots(count, 1, sharex=share_x, squeeze=False)[:, 0])
    for each in axes:
        each.grid(alpha=0.3)
    return figure, axes


def label(text: str) -> str:
    """A user's name as matplotlib must get it: `$` would start a formula, and `_` hide a legend entry."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")
