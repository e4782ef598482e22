"""The `probeloop` command: argument parsing and terminal output."""

from .app import main

__all__ = ["main"]
