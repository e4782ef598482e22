"""What the benchmarks of the monitor share: the scenarios, and a way to print figures."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from probeloop.runtime import Config, parse_config
from probeloop.sim.loop import Signal
from probeloop.sim.scenario import Outcome, percentiles

FAULTS = {"pressure_drop": (5.73, 0.45), "air_in_oil": (3.42, 0.9)}
QUICK = bool(os.environ.get("QUICK"))


def sized(full: int, quick: int) -> int:
    """A number of runs or samples. With QUICK=1 a benchmark only shows that it works; its figures are rough."""
    return quick if QUICK else full


def scenario(name: str = "pitch", each_model: dict[str, Any] | None = None, **changes: Any) -> Config:
    """A configuration from tests/configs, with some keys changed."""
    tables = tomllib.loads((Path(__file__).parent.parent / "tests" / "configs" / f"{name}.toml").read_text())
    for table, keys in changes.items():
        tables[table] = keys if isinstance(keys, list) else {**tables.get(table, {}), **keys}
    tables["model"] = [{**model, **(each_model or {})} for model in tables["model"]]
    return parse_config(tables)


def other_plants(**probe: Any) -> dict[str, Config]:
    """Plants unlike the pitch actuator: a slow valve with a delay, and a drive with an integrator."""
    valve = [
        {"name": "healthy", "numerator": [2.0], "denominator": [3.0, 1.0], "delay": 0.4},
        {"name": "sluggish", "numerator": [2.0], "denominator": [7.0, 1.0], "delay": 0.8},
    ]
    drive = [
        {"name": "healthy", "numerator": [40.0], "denominator": [1.0, 20.0, 0.0]},
        {"name": "weak", "numerator": [16.0], "denominator": [1.0, 14.0, 0.0]},
    ]
    return {
        "valve": scenario(
            plant={"sample_time": 0.2},
            noise={"measurement_sd": 0.5, "input_sd": 0.1},
            model=valve,
            probe={"amplitude": 2.0, "rate": 2.0, **{key: 20 * value for key, value in probe.items()}},
        ),
        "drive": scenario(
            noise={"measurement_sd": 0.02, "input_sd": 0.1},
            model=drive,
            probe={"amplitude": 0.6, "rate": 10.0, **probe},
        ),
    }


def turbine_command() -> Signal | None:
    """The pitch of NREL's 5 MW turbine in turbulent wind, if PROBELOOP_DATA has it."""
    path = Path(os.environ.get("PROBELOOP_DATA", ""), "nrel5mw", "pitch_command.csv")
    if not path.exists():
        return None
    times, pitch = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T
    return lambda numbers: np.interp(times[0] + 0.01 * numbers, times, pitch)


def delays(outcomes: list[Outcome]) -> tuple[float, float]:
    """The median and the 95th percentile; a missed fault counts as a very long delay."""
    found = percentiles([1e9 if outcome.delay is None else outcome.delay for outcome in outcomes])
    return found.median or 0.0, found.p95 or 0.0


def main(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all."""
    parser = argparse.ArgumentParser()
    names = [part.__name__ for part in parts]
    parser.add_argument("parts", nargs="*", help=", ".join(names))
    chosen = parser.parse_args().parts
    if unknown := [name for name in chosen if name not in names]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(names)}")
    for part in parts:
        if not chosen or part.__name__ in chosen:
            print(f"\n{part.__doc__}", flush=True)
            part()
