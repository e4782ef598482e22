"""The controller's command, recovered from the samples and carried forward."""

import numpy as np

from ..design.corridor import Command
from ..models.model import Array
from .timeline import Timeline

_KEPT = 8


class Expectation:
    def __init__(self, inputs: int) -> None:
        # The command if the plans were applied, and if they were not; the same when the device says.
        self._commands = np.full((2, _KEPT, inputs), np.nan)

    def note(self, seq: int, u: Array, probe: Array | None, planned: Timeline) -> None:
        count = min(len(u), _KEPT)
        end, u = seq + len(u), u[-count:]
        self._commands[:, : _KEPT - count] = self._commands[:, count:]
        if probe is None:
            self._commands[0, -count:], self._commands[1, -count:] = u - planned.between(end - count, end), u
        else:
            self._commands[:, -count:] = u - probe[-count:]

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self._commands[0]).any(axis=0).all())

    def command(self, reach: int) -> Command:
        """The slope counts only as far as all recent steps agree, so noise and jumps are not carried on."""
        steps = self._commands[:, 1:] - self._commands[:, :-1]
        bends = np.abs(steps[:, 1:] - steps[:, :-1]).sum(axis=(1, 2))
        smoother = int(bends[1] < 0.5 * bends[0])
        commands, steps = self._commands[smoother], steps[smoother]
        if np.isnan(bends[0]):
            latest = [column[np.isfinite(column)][-1:].sum() for column in commands.T]
            return Command(np.array(latest), np.zeros(len(latest)), reach)
        slope = np.maximum(steps.min(axis=0), 0) + np.minimum(steps.max(axis=0), 0)
        return Command(commands[-1].copy(), slope, reach)
