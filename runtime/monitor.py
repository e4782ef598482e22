"""The monitor of one actuator: samples in, messages out. It has no socket, clock or thread."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..detectors.actuator import TICK, WatchMode
from ..detectors.diagnosis import Diagnosis
from ..detectors.findings import Event, Finding
from ..detectors.inputs import Saturation
from ..detectors.windows import Verdict, WindowTest
from ..models.model import Array
from .basis import basis_of
from .config import Config
from .errors import MessageError
from .messages import LARGEST_SEQ, Instruction, Message, Plan, Samples, Status, Window, to_array
from .probing import PlanTask, Probing
from .reporting import Reporter
from .sequence import Sequence
from .states import stored_finding


class Insight(NamedTuple):
    """The sequential test at this moment, for display."""

    evidence: dict[str, float]  # in nats, for each rival of the believed condition
    threshold: float
    verified: int | None  # the latest seq since which the evidence rules out every rival


class Monitor:
    """For the same samples, windows and statuses are the same however the samples are cut into blocks.

    `lead` is the link's default for `[probe] lead`. `counters` counts `samples`, `plans`, and
    whatever went wrong: `gaps`, `repeats`, `restarts`, `late_plans`, `failed_solves`, `unsafe_plans`,
    `overdrawn_plans`, `postponed_tests`.
    """

    def __init__(self, config: Config, *, lead: int = 1) -> None:
        self.config = config
        self.lead = config.probe.lead or lead
        self.paused = False  # a link sets it to bring the probe to rest; no status changes
        self.counters: Counter[str] = Counter()
        self._basis = basis = basis_of(config)
        decision, limits, hypotheses = config.decision, config.limits, basis.hypotheses
        self._sequence = Sequence()
        self._saturation = Saturation(
            hypotheses.bank, hypotheses.listed, limits.low, limits.high, limits.input_step
        )
        self._windows = WindowTest(basis.windows, decision.window, decision.alpha, decision.sigma_bar)
        self._diagnosis = Diagnosis(hypotheses, basis.settings, config.plant.outputs, limits.input_step)
        self._probing = Probing(config, basis, self.counters)
        self._reporter = Reporter(config, basis)

    @property
    def status(self) -> Status:
        """The latest status."""
        return self._reporter.status

    @property
    def enabled(self) -> bool:
        """Whether probing is on, by the configuration or the operator."""
        return self._reporter.enabled

    @property
    def warnings(self) -> list[str]:
        """What the configured limits cannot deliver. Show these at start."""
        return self._basis.warnings()

    def feed(self, samples: Samples) -> list[Message]:
        """`observe`, then re-plan if that is due."""
        return [*self.observe(samples), *self._replan()]

    def observe(self, samples: Samples) -> list[Window | Status]:
        """Take a block without planning. A malformed one raises `MessageError` and changes nothing."""
        u, y, probe = self._arrays(samples)
        if not len(u):
            return []
        seq, expected = int(samples.seq), self._sequence.next
        place = self._sequence.place(seq, len(u), y.tobytes() if seq == 0 else b"")
        if place.seen == len(u):
            self.counters["repeats"] += 1
            return []
        seq, u, y = seq + place.seen, u[place.seen :], y[place.seen :]
        probe = None if probe is None else probe[place.seen :]
        messages: list[Window | Status] = []
        if place.broken and expected is not None:
            messages += self._bridge(expected, seq, place.gap, restart=place.restart)
        if samples.inhibit != self._reporter.inhibited:
            self._reporter.inhibited = samples.inhibit
            messages += self._reporter.report(seq)
        self.counters["samples"] += len(u)
        self._probing.note(seq, u, probe)
        done = 0
        while done < len(u):
            end = done + TICK - self._diagnosis.now % TICK
            part = slice(done, done + self._reporter.piece(u[done:end], y[done:end]))
            messages += self._take(seq + done, u[part], y[part], None if probe is None else probe[part])
            done = part.stop
        return messages

    def prepare(self) -> PlanTask | None:
        """The re-plan that is due, for a link that calls its `solve` in another thread, then `commit`."""
        if self._sequence.next is None:
            return None
        allowed = (
            self.enabled and not self.paused and not self._reporter.inhibited and self.status.state != "stale"
        )
        return self._probing.prepare(self._diagnosis, self._sequence.next - 1, self.lead, allowed=allowed)

    def commit(self, task: PlanTask) -> Plan | None:
        """The solved plan if it is safe and still in time; otherwise the last safe plan runs out."""
        return self._probing.commit(task, (self._sequence.next or 0) - 1)

    def control(self, command: Instruction) -> list[Message]:
        """An operator's `enable`, `disable`, `test` (verify now) or `reset` (after a repair)."""
        if command not in ("enable", "disable", "test", "reset"):
            raise MessageError(f"unknown command {command!r}; use enable, disable, test or reset")
        if command == "enable" and not self.config.limits.amplitude.any():
            raise MessageError("probing cannot be enabled, because the configuration sets no `amplitude`")
        if command == "test":
            self._diagnosis.mode.test(self._diagnosis.now)
        elif command == "reset":
            self._diagnosis.resume(Finding(Event.WITHDRAWN))
        else:
            self._reporter.enabled = command == "enable"
        self._probing.interrupt()
        if self._last is None:
            self._reporter.report(None, self._diagnosis.finding)
            return [self.status]
        statuses = self._reporter.report(self._last, self._diagnosis.finding)
        return [*statuses, *(self._replan() if command == "disable" else ())]

    def silence(self, reason: str = "samples have stopped; check the device and the network") -> list[Status]:
        """The link's clock says that samples are overdue."""
        return self._reporter.silence(self._last, reason)

    def restore(self, status: Status) -> None:
        """Before the first samples: go on from a stored `fault` or `unknown` until evidence overturns it."""
        if finding := stored_finding(status):
            self._diagnosis.resume(finding)
            self._reporter.report(None, self._diagnosis.finding)

    def balance_with(self, *others: "Monitor") -> None:
        """Prefer probes that cancel those of `others` in sum, as the blades of one rotor should.

        Call it on each of the monitors, which must have the same inputs and sample time.
        """
        self._probing.peers = [other._probing for other in others if other is not self]

    def insight(self) -> Insight:
        """How the evidence stands, or stood at the alarm while a fault is being named. Empty in identify mode."""
        mode, settings = self._diagnosis.mode, self._basis.settings
        if not isinstance(mode, WatchMode) or self._last is None:
            return Insight({}, settings.threshold, None)
        watch = mode.last_watch
        rivals = [self._basis.names[rival] for rival in watch.rivals]
        age = self._diagnosis.now - watch.confirmed(settings.to_renew).min()
        verified = self._last + 1 - int(age) if mode.watch and np.isfinite(age) else None
        return Insight(dict(zip(rivals, watch.evidence.tolist(), strict=True)), settings.threshold, verified)

    @property
    def _last(self) -> int | None:
        return None if self._sequence.next is None else self._sequence.next - 1

    def _replan(self) -> list[Plan]:
        if (task := self.prepare()) is None:
            return []
        task.solve()
        return [plan] if (plan := self.commit(task)) else []

    def _arrays(self, samples: Samples) -> tuple[Array, Array, Array | None]:
        inputs, outputs = len(self.config.plant.inputs), len(self.config.plant.outputs)
        if not isinstance(samples.seq, int | np.integer) or not 0 <= samples.seq <= LARGEST_SEQ:
            raise MessageError("`seq` must be a whole number from 0 on")
        u, y = to_array("u", samples.u, inputs), to_array("y", samples.y, outputs)
        probe = None if samples.probe is None else to_array("probe", samples.probe, inputs)
        if len(u) != len(y) or (probe is not None and len(probe) != len(u)):
            raise MessageError("`u`, `y` and `probe` must have the same length")
        return u, y, probe

    def _bridge(self, expected: int, seq: int, gap: int, *, restart: bool) -> list[Window | Status]:
        """Nothing is known of the input between the last block and this one."""
        self.counters["restarts" if restart else "gaps"] += 1
        self._saturation.forget()
        verdicts = self._windows.skip(expected, gap) if gap else []
        if not gap:
            self._windows.restart()
        if restart:
            self._probing.restart()
        # A device may have been away for any length of time.
        self._diagnosis.skip(self._basis.settings.memory if restart else gap)
        return [*map(self._window, verdicts), *self._reporter.report(seq, self._diagnosis.finding)]

    def _take(self, seq: int, u: Array, y: Array, probe: Array | None) -> list[Window | Status]:
        limited, margin = self._saturation.apply(u)
        messages: list[Window | Status] = [
            self._window(verdict) for verdict in self._windows.feed(seq, limited, y)
        ]
        for index, finding in self._diagnosis.feed(limited, y, margin):
            messages += self._reporter.report(seq + index, finding)
        messages += self._reporter.note(seq + len(u) - 1, u, y, probe)
        if self._diagnosis.now % TICK == 0:
            messages += self._reporter.tick(seq + len(u) - 1, TICK)
        return sorted(messages, key=lambda message: message.seq or 0) if len(messages) > 1 else messages

    def _window(self, verdict: Verdict) -> Window:
        names = self._basis.names
        sigma, limit = (dict(zip(names, values.tolist(), strict=True)) for values in verdict[1:3])
        index = [None if value != value else round(value, 3) for value in verdict.health_index.tolist()]
        selected, candidates = min(names, key=sigma.__getitem__), [n for n in names if sigma[n] <= limit[n]]
        return Window(
            verdict.seq, selected, candidates, sigma, limit, dict(zip(names[1:], index, strict=True))
        )
