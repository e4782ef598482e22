"""Links that carry samples to a `Monitor`, and its messages away."""

__all__: list[str] = []
