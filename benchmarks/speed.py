"""The cost of listening and of re-planning, in CPU time, beside filterpy's filter bank."""

import time

from bench import main, scenario  # isort: skip
import numpy as np
from filterpy.kalman import KalmanFilter, MMAEFilterBank

from probeloop.runtime import Config, Monitor, Samples
from probeloop.sim import Actuator, waves
from probeloop.sim.loop import Loop, Rig


def filterpy_bank(config: Config) -> MMAEFilterBank:
    filters = []
    for model in config.models:
        each = KalmanFilter(model.states, 1, 1)
        each.F, each.B, each.H = model.a, model.b, model.c
        each.Q, each.R = model.state_noise @ model.state_noise.T, model.output_noise @ model.output_noise.T
        filters.append(each)
    return MMAEFilterBank(filters, np.full(len(filters), 1 / len(filters)), dim_x=2)


def blocks(count: int, size: int = 10) -> list[Samples]:
    config = scenario()
    rig = Rig(config, Actuator(config), wave=waves.square(config, 11))
    return [rig.produce(size) for _ in range(count)]


def listening() -> None:
    """Listening, per sample: three models, blocks of 10 through Monitor.feed."""
    config, stream = scenario(probe={"enabled": False}), blocks(4000)
    monitor, bank, ours, theirs = Monitor(config), filterpy_bank(config), [], []
    for first in range(0, len(stream), 200):  # in turns, so that both see the same machine
        start = time.process_time()
        for samples in stream[first : first + 200]:
            monitor.feed(samples)
        middle = time.process_time()
        for samples in stream[first : first + 10]:
            for u, y in zip(samples.u, samples.y, strict=True):
                bank.predict(np.array([[u]]))
                bank.update(np.array([y]))
        ours.append((middle - start) / 2000)
        theirs.append((time.process_time() - middle) / 100)
    mine, baseline = np.median(ours) * 1e6, np.median(theirs) * 1e6
    print(f"probeloop {mine:.1f} µs, filterpy {baseline:.0f} µs: {baseline / mine:.0f} times less")


def costs(config: Config, count: int) -> tuple[float, np.ndarray, np.ndarray]:
    """Seconds for the set-up, and for each block's listening and re-plan in closed loop."""
    start = time.process_time()
    loop = Loop(config, Actuator(config))
    loop.run(10)
    setup, times = time.process_time() - start, []
    loop.run(1000)
    for _ in range(count):
        samples, start = loop.produce(10), time.process_time()
        loop.monitor.observe(samples)
        middle = time.process_time()
        if task := loop.monitor.prepare():
            task.solve()
            plan = loop.monitor.commit(task)
            times.append((middle - start, time.process_time() - middle))
            loop.dispatch([plan] if plan else [])
    return setup, *np.array(times).T


def replanning() -> None:
    """One re-plan at full effort, with the guard: median and 99th percentile."""
    faults = [
        {"name": f"fault {i}", "natural_frequency": 3 + i % 6, "damping": 0.3 + 0.15 * (i // 6)}
        for i in range(29)
    ]
    many = [{"name": "healthy", "natural_frequency": 11.11, "damping": 0.6}, *faults]
    baseline = 0.0
    for name, config, count in [
        ("pitch bench", scenario(), 2000),
        ("with tolerance", scenario(each_model={"tolerance": 0.1}), 300),
        ("horizon 1000", scenario(probe={"horizon": 1000}), 300),
        ("30 models", scenario(model=many), 300),
    ]:
        setup, listen, plan = costs(config, count)
        median, p99 = np.percentile(plan, [50, 99]) * 1e3
        baseline = baseline or median
        print(
            f"{name:15} {median:.2f} ms ({median / baseline:.1f} x), p99 {p99:.2f} ms; "
            f"listening {np.median(listen) * 1e5:.0f} µs a sample; set-up {setup:.1f} s"
        )


if __name__ == "__main__":
    main(listening, replanning)
