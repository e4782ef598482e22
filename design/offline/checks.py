"""What a `Problem` refuses before any long work."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from ...models.model import Model
from .errors import DesignError
from .specification import Specification

_MOST_BYTES = 3e9
_MOST_GROWTH = 1e6  # of an unstable mode over the horizon; beyond it, differences drown in rounding


def specified(keys: Mapping[str, Any]) -> Specification:
    """The keywords, checked as a configuration's are."""
    try:
        plain = msgspec.to_builtins(dict(keys), enc_hook=lambda value: np.asarray(value).tolist())
        spec = msgspec.convert(plain, Specification)
    except msgspec.ValidationError as error:
        raise DesignError(f"{error}; the keywords are the keys of [design]") from None
    if all(name.startswith("state") for name in (*spec.stated(), spec.cost or "state")):
        raise DesignError(
            "nothing limits the input or the output, so a larger input is always better; "
            "set `input_amplitude`, `input_norm` or another limit"
        )
    return spec


def require_usable(models: Sequence[Model], spec: Specification) -> None:
    """The models must fit each other, the weights and the horizon."""
    kinds = {(model.inputs, model.outputs, model.sample_time) for model in models}
    if len({model.name for model in models}) < max(len(models), 2) or len(kinds) > 1:
        raise DesignError(
            "give two or more models, named differently, with the same channels and sample time"
        )
    pairs = len(models) * (len(models) - 1) // 2
    if spec.weights is not None and len(spec.weights) != pairs:
        raise DesignError(
            f"`weights` has {len(spec.weights)} numbers; give one for each of the {pairs} pairs of models, "
            "in the order (1, 2), (1, 3), …, (2, 3), …"
        )
    inputs, outputs = models[0].inputs, models[0].outputs
    sources = max(model.output_noise.shape[1] for model in models)
    numbers = outputs * ((3 * pairs + len(models)) * inputs + (len(models) + 4) * outputs + 3 * sources)
    if spec.horizon > (longest := int(np.sqrt(_MOST_BYTES / 8 / numbers))):
        raise DesignError(
            f"`horizon` = {spec.horizon} needs over {_MOST_BYTES / 1e9:g} GB with these models; "
            f"use at most {longest}, or a longer `sample_time`"
        )
    for model in models:
        growth = np.log(np.abs(np.linalg.eigvals(model.a)).max(initial=1.0))
        if growth * spec.horizon > np.log(_MOST_GROWTH):
            raise DesignError(
                f"{model.name!r} is unstable and grows over a millionfold within `horizon`; "
                f"use at most {int(np.log(_MOST_GROWTH) / growth)} samples, or model the closed loop"
            )
