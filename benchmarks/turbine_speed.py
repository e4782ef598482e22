"""The 4400 s benchmark beside release 27f90a8, which is taken from git: CPU time, and delays on the same faults.

Both run their own `probeloop turbine` in a process of its own, with the release's configuration.
It takes about five minutes of one core.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from bench import QUICK, main, sized

RELEASE, ROOT = "27f90a8", Path(__file__).resolve().parent.parent
PRICES = ("energy", "pitch_travel", "probe_travel", "rotor_speed_sd", "collective_probe")
FOLDER = tempfile.TemporaryDirectory(prefix="probeloop-")


@cache
def release() -> str:
    """A folder from which `probeloop` is the release."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"this benchmark needs a git clone that holds {RELEASE}; try git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(Path(FOLDER.name, "release", "probeloop"), filter="data")
    return str(Path(FOLDER.name, "release"))


def turbine(scenario: dict[str, Any] | None, *, old: bool) -> tuple[dict[str, Any], float]:
    """The result, and the CPU seconds of the whole command."""
    command = [sys.executable, "-m", "probeloop.cli", "turbine", "--json"]
    command += ["--config", f"{release()}/probeloop/cli/templates/turbine.toml"]
    if scenario:
        (path := Path(FOLDER.name, f"scenario-{old}.toml")).write_text(tomli_w.dumps(scenario), "utf-8")
        command.append(str(path))
    # Both keep their bytecode, as an installed package does.
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{FOLDER.name}/bytecode"}
    variables |= {"PYTHONPATH": release()} if old else {}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=FOLDER.name, env=variables, stdout=pipe, stderr=pipe) as child:
        assert child.stdout and child.stderr
        result, complaints = child.stdout.read(), child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(complaints.decode(errors="replace"))
    return json.loads(result), usage.ru_utime + usage.ru_stime


def speed() -> None:
    """CPU time of `probeloop turbine`, start included; the target is 5 times the release's speed."""
    short = {"duration": 60, "fault": [{"number": number, "start": 10, "end": 20} for number in (1, 6)]}
    for old in (True, False):  # so that neither compiles while it is timed
        turbine(short, old=old)
    # A virtual machine's speed drifts, so they share one core, and this one repeats until the release has ended.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with ThreadPoolExecutor() as pool:
        released, runs = pool.submit(turbine, short if QUICK else None, old=True), []
        while not runs or not released.done():
            runs.append(turbine(short if QUICK else None, old=False))
    (then, slow), now, quick = released.result(), runs[0][0], statistics.mean(run[1] for run in runs)
    print(
        f"release {slow:.1f} s, now {quick:.1f} s as the mean of {len(runs)}: {slow / quick:.2f} times as fast"
    )
    for name, result in (("release", then), ("now", now)):
        pitch = [fault for fault in result["faults"] if fault["blade"]]
        print(
            f"{name}: delays {[fault['delay'] for fault in pitch]}, "
            f"{sum(fault['named'] for fault in pitch)} named, {result['false_alarms']} false alarms"
        )
    for key in PRICES:
        old, new = then["price"][key], now["price"][key]
        print(f"{key}: release {old:.5g}, now {new:.5g}: {new / old - 1:+.2%}", flush=True)


def delays() -> None:
    """The pitch faults, many times each, since one delay varies by half with the probe's phase. Target: within 5%."""
    duration = sized(4400, 200)

    def often(blade: int, numbers: tuple[int, ...], length: float, period: float) -> list[dict[str, Any]]:
        starts = np.arange(30, duration - length, period).tolist()
        return [
            {"number": numbers[k % len(numbers)], "blade": blade, "start": start, "end": start + length}
            for k, start in enumerate(starts)
        ]

    faults = often(1, (1, 2, 3), 8, 30.13) + often(2, (6,), 5, 20.13) + often(3, (7,), 100, 120.13)
    scenario, found = {"duration": duration, "wind": {"mean": 21}, "fault": faults}, defaultdict(list)
    for old in (True, False):
        result = turbine(scenario, old=old)[0]
        print(f"{'release' if old else 'now'}: {result['false_alarms']} false alarms")
        for fault in result["faults"]:
            found[fault["fault"], old].append(fault)
    for number in (1, 2, 3, 6, 7):
        means, words = [], []
        for name, own in (("release", found[number, True]), ("now", found[number, False])):
            times = [fault["delay"] for fault in own if fault["delay"] is not None]
            means.append(statistics.mean(times))
            words.append(
                f"{name} {means[-1]:.3g} ± {np.std(times) / len(times) ** 0.5:.2g} s, "
                f"{len(times)} found and {sum(fault['named'] for fault in own)} named of {len(own)}"
            )
        print(f"fault {number}: {'; '.join(words)}; mean delay {means[1] / means[0] - 1:+.1%}")


if __name__ == "__main__":
    with FOLDER:
        main(speed, delays)
