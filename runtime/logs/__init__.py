"""Recorded logs."""

__all__: list[str] = []
