"""The last few seconds of samples, for looking back once something has happened."""

import numpy as np

from ...models.model import Array
from ..tail import Tail
from .bank import KalmanBank

LENGTH = 500


class Recent:
    def __init__(self, bank: KalmanBank) -> None:
        """`bank` holds the healthy model alone."""
        self._bank, healthy = bank, bank.plain[0]
        self.samples = Tail(LENGTH, healthy.inputs, healthy.outputs)

    def expected(self, last: int) -> Array:
        """What a healthy plant would have shown in the `last` samples, given only those before them."""
        bank, model, u, y = self._bank, self._bank.plain[0], self.samples.u(), self.samples.y()
        split = len(u) - last
        if split >= 20:
            mean = bank.run(bank.restart("stated"), u[:split], y[:split])[0].mean[0]
            state, offset = mean[: model.states], mean[model.states :]
        else:  # assume that it was at rest
            first = np.nan_to_num(u[split] - model.input_offset)
            state, offset = np.linalg.lstsq(np.eye(model.states) - model.a, model.b @ first)[0], 0.0
        outputs, held = [], np.zeros(model.inputs)
        with np.errstate(all="ignore"):  # an unstable plant runs away
            for row in u[split:] - model.input_offset:
                held = np.where(np.isnan(row), held, row)
                outputs.append(model.c @ state + model.d @ held)
                state = model.a @ state + model.b @ held
        return np.array(outputs) + offset + model.output_offset
