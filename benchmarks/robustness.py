"""Long runs: false alarms with model error, their rate against the promise, and an old monitor."""

import itertools
import resource

from bench import FAULTS, main, scenario, sized  # isort: skip
import numpy as np

from probeloop.models.model import Array
from probeloop.runtime import Config
from probeloop.sim import Actuator, waves
from probeloop.sim.loop import Loop
from probeloop.sim.scenario import count_alarms, strike

CORNERS = list(itertools.product((0.9, 1.1), repeat=2))
OFFSET = {"offset_sd": 0.3}


def corner(faster: float, damper: float) -> Config:
    conditions = {"healthy": (11.11, 0.6), **FAULTS}
    models = [
        {"name": n, "natural_frequency": w * faster, "damping": z * damper}
        for n, (w, z) in conditions.items()
    ]
    return scenario(model=models, noise=OFFSET)


def command(numbers: Array) -> Array:
    """Swings of several degrees, and a step of 3° every 37 s."""
    seconds = numbers * 0.01
    return 10 + 4 * np.sin(0.31 * seconds) + 1.5 * np.sin(1.27 * seconds) + 3.0 * (seconds // 37 % 2)


def healthy_corners() -> None:
    """Tolerance 0.1, a sensor offset and a moving command: 25 hours at each corner, at full effort.

    The planner probes for two of them. The best square wave, which costs a third, does the rest.
    """
    config = scenario(each_model={"tolerance": 0.1}, noise=OFFSET)
    for seed, (faster, damper) in enumerate(CORNERS):
        alarms = lapses = 0
        for hours, wave, block in ((2, None, 100), (23, waves.square(config, 11), 1000)):
            actuator = Actuator(corner(faster, damper), 100 * hours + seed)
            loop = Loop(config, actuator, command=command, wave=wave, block=block)
            loop.run(hours * sized(360_000, 500))
            alarms += count_alarms(loop.statuses)
            lapses += [status.state for status in loop.statuses].count("unverified") - 1
        print(
            f"frequency x {faster}, damping x {damper}: {alarms} alarms, {lapses} lapses of health",
            flush=True,
        )


def faulty_corners() -> None:
    """The same monitor on faulty units at their corners: the time to the name."""
    config = scenario(each_model={"tolerance": 0.1}, noise=OFFSET)
    for fault, (title, signal) in itertools.product(FAULTS, (("at rest", None), ("moving", command))):
        outcomes = [
            strike(config, fault, (seed, run), plant=plant, command=signal)
            for seed, plant in enumerate(itertools.starmap(corner, CORNERS))
            for run in range(sized(15, 1))
        ]
        times = [each.naming_delay or np.inf for each in outcomes]
        print(
            f"{fault}, {title}: {sum(each.named for each in outcomes)} of {len(outcomes)} right; "
            f"median {np.median(times):.2f} s, longest {max(times):.2f} s",
            flush=True,
        )


def promise() -> None:
    """False alarms in two hours at full effort. Each one is reset at once, so no time is lost to it."""
    samples = sized(720_000, 12_000)
    for seconds in (10, 60):
        config = scenario(decision={"false_alarm_days": seconds / 86400})
        loop, alarms = Loop(config, Actuator(config), block=50), 0
        while loop.seq < samples:
            if loop.run(samples - loop.seq, lambda status: status.state in ("fault", "unknown")):
                alarms += 1
                loop.dispatch(loop.monitor.control("reset"))
        print(f"one in {seconds} s promised: {alarms} of {samples // 100 // seconds} allowed", flush=True)


def old_age() -> None:
    """The same fault and wave after 10³ and after 10⁷ healthy samples."""
    config, found, memory = scenario(), [], []
    for age in (10**3, sized(10**7, 10**5)):
        loop = Loop(config, Actuator(config), wave=waves.square(config, 4 * np.pi), block=1000)
        loop.run(age)
        memory.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        loop.actuator.switch("pressure_drop")
        alarm = loop.run(1000, lambda status: status.state == "fault")
        found.append(((alarm.seq or 0) - age) * 0.01 if alarm else np.inf)
    print(f"delay {found[0]:.2f} s, then {found[1]:.2f} s; peak memory x {memory[1] / memory[0]:.3f}")


if __name__ == "__main__":
    main(healthy_corners, faulty_corners, promise, old_age)
