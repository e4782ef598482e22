"""Does `replay` stream? Peak memory and CPU time as a text log grows to ten million rows."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench import sized

CONFIG = Path(__file__).parent.parent / "tests/configs/pitch.toml"
# In a process of its own: a child's peak memory starts from that of its parent.
WRITER = """
import sys, numpy as np
from probeloop.runtime import load_config
from probeloop.sim import Actuator
config = load_config(sys.argv[1])
actuator = Actuator(config, 0)
with open(sys.argv[2], "w") as file:
    print("time_s", *config.plant.inputs, *config.plant.outputs, sep=",", file=file)
    for first in range(0, int(sys.argv[3]), 50_000):
        time = np.arange(first, first + 50_000) * 0.01
        u = 0.4 * np.sin(8 * time)
        rows = np.column_stack([time, u, actuator.advance(u)])
        file.write("%.2f,%.5f,%.5f\\n" * len(rows) % tuple(rows.ravel().tolist()))
"""


def measure(rows: int, folder: str) -> tuple[float, float]:
    """Peak memory in MB, and CPU seconds, of the command."""
    log = Path(folder, "log.csv")
    subprocess.run([sys.executable, "-c", WRITER, CONFIG, log, str(rows)], check=True)
    child = subprocess.Popen(
        [sys.executable, "-m", "probeloop.cli", "replay", CONFIG, log, "--json"], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("replay failed")
    memory, seconds = usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime
    print(f"{rows:>10} rows: {memory:.1f} MB, {seconds:.1f} s of CPU", flush=True)
    return memory, seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        *_, short, long = (measure(10**power, folder) for power in range(5, sized(8, 7)))
    print(
        f"ten times the rows: {long[0] / short[0]:.3f} times the memory, {long[1] / short[1]:.2f} times the time"
    )


if __name__ == "__main__":
    main()
