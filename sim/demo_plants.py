"""The actuators that the demonstration can show, each of which can fail at once or wear slowly."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..detectors.baseline.stored import decode
from ..runtime import Config, InputError, parse_config
from ..runtime.config import as_tables, with_changes
from ..runtime.config.explain import suggest
from ..runtime.config.learned import packed
from .actuator import Actuator
from .loop import Actuator as AnyActuator
from .loop import Signal
from .physical.bench import Blade, commission, learn
from .physical.units import FAULTS, UNITS

FAULT = "pressure_drop"
ASSETS = ("demo", "demo-2", "demo-3")  # names that cannot be taken for real ones
_STAGES = 24  # of a linear model's wear
_WEATHER = ["rated"]
_LOGGED, _LEARNED, _DEADLINE = 120.0, 900.0, 45.0  # seconds


class Specimen(NamedTuple):
    """One actuator. `strike` gives it a whole fault, or health; `wear` a share of the wear that it ends with."""

    actuator: AnyActuator
    command: Signal | None
    strike: Callable[[str], None]
    wear: Callable[[float], None]


class DemoPlant(NamedTuple):
    config: Config
    faults: Sequence[str]  # the first strikes in the terminal, and wears in the fleet
    specimen: Callable[[int], Specimen]  # from a seed
    time_limit: float  # seconds for the demonstration in the terminal


def demo_config() -> Config:
    """The pitch bench. Its asset is named `demo`, so it cannot be taken for a real one."""
    conditions = [("healthy", 11.11, 0.6), (FAULT, 5.73, 0.45), ("air_in_oil", 3.42, 0.9)]
    signals = {"inputs": ["command"], "outputs": ["position"], "units": {"command": "deg", "position": "deg"}}
    return parse_config(
        {
            "plant": {"sample_time": 0.01, **signals},
            "noise": {"measurement_sd": 0.2, "input_sd": 0.03},
            "model": [
                dict(zip(("name", "natural_frequency", "damping"), row, strict=True)) for row in conditions
            ],
            "probe": {"enabled": True, "amplitude": 0.5, "rate": 4.0},
            "mqtt": {"assets": ASSETS[:1]},
        }
    )


def demo_plant(name: str | None) -> DemoPlant:
    """The linear pitch bench, or a physical plant, which is first commissioned. Raises `InputError`."""
    if name is None:
        return linear_plant(demo_config())
    if name not in UNITS:
        raise InputError(f"there is no plant {name!r}; {suggest(name, list(UNITS))}")
    return _physical_plant(
        name, *{"hydraulic": ("low_pressure", 0.36), "electric": ("weak_motor", 0.28)}[name]
    )


def linear_plant(config: Config, worn: float = 0.24) -> DemoPlant:
    """Its models have a `natural_frequency` and a `damping`. It wears that share of the way to the first fault."""

    @functools.cache
    def with_stages() -> Config:
        models = as_tables(config)["model"]
        ends = np.array([[each["natural_frequency"], each["damping"]] for each in models[:2]])
        stages = np.linspace(ends[0], ends[0] + worn * (ends[1] - ends[0]), _STAGES + 1).tolist()
        models = [
            *models,
            *(
                {"name": f"stage {k}", "natural_frequency": w, "damping": z}
                for k, (w, z) in enumerate(stages[1:], 1)
            ),
        ]
        return parse_config(as_tables(config) | {"model": models})

    def specimen(seed: int) -> Specimen:
        actuator = Actuator(with_stages(), seed)
        names = [config.models[0].name, *(f"stage {k}" for k in range(1, _STAGES + 1))]
        return Specimen(
            actuator, None, actuator.switch, lambda share: actuator.switch(names[round(share * _STAGES)])
        )

    return DemoPlant(config, [model.name for model in config.models[1:]], specimen, 22.0)


def _physical_plant(name: str, fault: str, worn: float) -> DemoPlant:
    unit = UNITS[name]
    config = commission(unit, learn_for=_LEARNED, weathers=_WEATHER, seconds=_LOGGED).config
    config = with_changes(
        config, probe={"detect_within": _DEADLINE, "travel_budget": 1.0}, mqtt={"assets": ASSETS[:1]}
    )
    learned = learn(config, unit, weathers=_WEATHER)
    assert learned
    config = with_changes(config, baseline={"learn_for": 0.0, "data": packed(decode(learned))})

    def specimen(seed: int) -> Specimen:
        blade = Blade(unit, _WEATHER, (seed, 1))

        def strike(condition: str, size: float = 1.0) -> None:
            blade.switch(condition)
            blade.size = lambda _: size

        return Specimen(blade, blade.command, strike, lambda share: strike(fault, share * worn))

    return DemoPlant(
        config, [fault, *(each for each in FAULTS[type(unit)] if each != fault)], specimen, 150.0
    )
