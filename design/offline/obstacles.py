"""For an infeasible problem: which limit is in the way, and what would be enough."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...models.model import Array
from .errors import NoRoom, OutOfReach
from .program import Program, largest
from .signals import Limit


def remedy(program: Program, cheapest: Callable[[Program], Array], values: Mapping[str, object]) -> str:
    """Make each limit the cost in turn, and then all at once. `cheapest` solves such a program."""

    def raised(limits: tuple[Limit, ...]) -> str | None:
        others = tuple(limit for limit in program.limits if limit not in limits)
        try:
            point = cheapest(replace(program, limits=others, costs=limits))[:, None]
        except (OutOfReach, NoRoom):
            return None
        if largest(limits, point)[0] <= 1:
            return None
        sizes = {limit.name: limit.stated_size(limit.size(point)[0]) for limit in limits}
        return " and ".join(
            f"`{name}` from {_shown(values[name])} to {_shown(values[name], size)}"
            for name, size in sizes.items()
            if size > 1
        )

    alone = [text for limit in program.limits if (text := raised((limit,)))]
    if alone:
        return "it would be enough to raise " + ", or ".join(alone)
    if len(program.limits) > 1 and (text := raised(program.limits)):
        return f"no single limit is in the way; it would be enough to raise {text}"
    return "loosen the limits a little, or lengthen `horizon`"


def _shown(value: object, factor: float | None = None) -> str:
    """As in TOML. A raised value is rounded up, with 1% to spare for another local optimum."""
    numbers = np.atleast_1d(np.array(value, float))
    if factor is not None:
        steps = [10.0 ** (math.floor(math.log10(number * factor)) - 2) for number in numbers]
        numbers = np.ceil(1.01 * factor * numbers / steps) * steps
    texts = [f"{number:.6g}" for number in numbers]
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"
