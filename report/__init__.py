"""Plots, HTML reports and the dashboard."""

__all__: list[str] = []
