"""The monitor's other planners beside the default, on the pitch bench: python benchmarks/design_online.py"""

import tempfile
import time
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from probeloop.runtime import Config, Monitor, load_config
from probeloop.runtime.config import with_changes
from probeloop.runtime.design_files import as_csv
from probeloop.runtime.designing import design_problem
from probeloop.sim.actuator import Actuator
from probeloop.sim.loop import Rig

PITCH = Path(__file__).parent.parent / "tests" / "configs" / "pitch.toml"
CHOICES: list[dict[str, Any]] = [
    {},
    {"objective": "worst_pair"},
    {"objective": "average"},
    {"planner": "relaxation"},
    {"input_norm": 2.5},
    {"output_norm": 1.5},
    {"output_amplitude": 0.2},
]


def measure(config: Config) -> tuple[float, float]:
    """CPU seconds for each block's planning, and the probe's travel per second, on a healthy actuator."""
    rig, monitor, spent = Rig(config, Actuator(config, 1)), Monitor(config), []
    for _ in range(25):
        monitor.observe(rig.produce(10))
        began = time.process_time()
        if task := monitor.prepare():
            task.solve()
            if plan := monitor.commit(task):
                rig.device.receive(plan)
        spent.append(time.process_time() - began)
    return sum(spent[5:]) / 20, rig.travel / 2.5


def main() -> None:
    pitch, baseline = load_config(PITCH), None
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder, "test.csv")
        stored.write_text(as_csv(pitch, design_problem(pitch).solve(bound=False)))
        for keys in [*CHOICES, {"signal": str(stored)}]:
            seconds, travel = measure(with_changes(pitch, probe=keys))
            baseline = baseline or seconds
            name = "a stored signal" if "signal" in keys else keys or "default"
            print(
                f"{name}: {1e3 * seconds:.2f} ms a block, {seconds / baseline:.2g} × the default; travel {travel:.2f}/s"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
