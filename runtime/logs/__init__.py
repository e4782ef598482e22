"""Reading recorded logs, in any format, as numbered samples at one rate."""

__all__: list[str] = []
