"""The paper's offline design problems, and the receding-horizon planner."""

__all__: list[str] = []
