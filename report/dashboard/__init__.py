"""The live dashboard: an MQTT subscriber that serves what it hears to browsers."""

from .process import serve_dashboard

__all__ = ["serve_dashboard"]
