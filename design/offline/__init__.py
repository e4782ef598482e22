"""One test signal for a whole window: the paper's problems, their solvers and their certificates."""

__all__: list[str] = []  # the public names are in probeloop.design
