"""From 60 s of a simulated actuator to a monitor: are its parameters found, and is the monitor right?

The actuator is the pitch bench's, with a sensor offset and a delay of three samples. It is excited
as `probeloop commission` does, within 0.5° and 4°/s. The baseline is the true model.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from bench import scenario, sized
from threadpoolctl import threadpool_limits

from probeloop.runtime import Config
from probeloop.runtime.fitting.commission import as_csv
from probeloop.runtime.fitting.excitation import Excitation
from probeloop.runtime.fitting.fit import Fit, fit
from probeloop.runtime.fitting.request import Excerpt, Request
from probeloop.sim import Actuator
from probeloop.sim.loop import Loop, Rig

FREQUENCY, DAMPING, DELAY, OFFSET = 11.11, 0.6, 0.03, 0.7


def commissioned(plant: Config, seed: int) -> Fit:
    rig, excitation = Rig(plant, Actuator(plant, seed)), Excitation(plant, 60.0, seed)
    while not excitation.finished:
        if plan := excitation.feed(rig.produce(10)):
            rig.device.receive(plan)
    limits = {"probe": {"enabled": True, "amplitude": 0.5, "rate": 4.0}}
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        log.write_text(as_csv(plant, excitation))
        return fit(
            [Excerpt("healthy", log)],
            Request(inputs=plant.plant.inputs, outputs=plant.plant.outputs, tables=limits),
        )


def naming_delay(config: Config, plant: Config, seed: int) -> tuple[str | None, float]:
    """The first name that the monitor gives a pressure drop, and the seconds that it takes."""
    loop = Loop(config, Actuator(plant, seed))
    loop.run(500)
    loop.actuator.switch("pressure_drop")
    status = loop.run(6000, lambda status: status.state == "fault" and status.model is not None)
    return (status.model, ((status.seq or 0) - 500) * 0.01) if status else (None, np.inf)


def soak(config: Config, plant: Config, hours: float) -> None:
    """Health under the probe that the monitor designed in its first 20 s, repeated: planning would take most of the time."""
    planning, blocks = Loop(config, Actuator(plant, 999)), []
    for _ in range(200):
        planning.deliver(samples := planning.produce(10))
        blocks.append(samples.probe)
    probe = np.ravel(blocks)
    loop = Loop(config, Actuator(plant, 1000), wave=lambda k: probe[k.astype(int) % len(probe)], block=2000)
    for hour in np.diff([*np.arange(0, hours), hours]):
        loop.run(round(hour * 360_000))
        alarms = sum(status.state in ("fault", "unknown") for status in loop.statuses)
        print(
            f"{loop.seq / 360_000:g} h healthy, probing at {loop.travel / loop.seq * 100:.1f}°/s: {alarms} alarms, "
            f"now {loop.monitor.status.state} ({time.process_time():.0f} s of CPU)",
            flush=True,
        )


def main() -> None:
    plant = scenario(each_model={"delay": DELAY, "output_offset": OFFSET})
    print(
        "seed  frequency/true  damping/true  delay (s)  its s.e. (samples)  named          after (s)  true models (s)"
    )
    for seed in range(sized(4, 1)):
        result = commissioned(plant, seed)
        found = {name: interval.value for name, interval in result.parameters(0).items()}
        _, low, high = result.parameters(0)["delay"]
        error = (high - low) / (2 * 1.96) / plant.plant.sample_time
        (name, delay), baseline = (
            naming_delay(config, plant, 100 + seed) for config in (result.config, plant)
        )
        print(
            f"{seed:4}  {found['natural_frequency'] / FREQUENCY:14.3f}  {found['damping'] / DAMPING:12.3f}  "
            f"{found['delay']:9.4f}  {error:18.2f}  {name!s:14} {delay:9.2f}  {baseline[1]:15.2f}",
            flush=True,
        )
    soak(commissioned(plant, 0).config, plant, hours=sized(600, 3) / 60)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
