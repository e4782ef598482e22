"""From logs to a configuration: fitting, checking on held-out data, and commissioning on a live link."""

__all__: list[str] = []
