"""The built-in two-region controller, and the steady state that it holds."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq

from .machines import AIR_DENSITY, PITCH_RANGE, Machine
from .rotor import TorqueCoefficient

_LOW, _HIGH = PITCH_RANGE
# Constant power on the raw speed is a negative damper, and stronger than the drive train's own.
_POWER_FILTER = 1.5  # rad/s
_BEST_RATIO, _MOST_RATIO = 8, 20  # of the tip's speed to the wind's

# Generator speed, rotor speed, generator torque, power, wind, azimuth and the three pitch angles.
Readings = tuple[float, float, float, float, float, float, float, float, float]
Demands = tuple[float, float, float, float]  # generator torque and the three pitch angles


class Controller(Protocol):
    def step(self, time: float, readings: Readings) -> Demands: ...

    def close(self) -> None: ...


class Trim(NamedTuple):
    speed: float  # the generator's
    torque: float
    pitch: float
    full_load: bool


class TwoRegions:
    """Partial load: pitch 0 and torque K ω². Full load: a PI on the speed, and constant power."""

    def __init__(self, machine: Machine, sample_time: float, start: Trim) -> None:
        self._machine, self._sample_time = machine, sample_time
        self._full_load, self._integral = start.full_load, start.pitch
        self._for_power = self._for_pitch = start.speed
        self._power_share = -math.expm1(-_POWER_FILTER * sample_time)
        self._pitch_share = -math.expm1(-machine.pitch_filter * sample_time)

    def step(self, time: float, readings: Readings) -> Demands:
        machine, speed, power = self._machine, readings[0], readings[3]
        self._for_power += self._power_share * (speed - self._for_power)
        self._for_pitch += self._pitch_share * (speed - self._for_pitch)
        if speed < machine.leave_speed:
            self._full_load, self._integral = False, 0.0
        elif speed >= machine.rated_speed or power >= machine.rated_power:
            self._full_load = True
        if not self._full_load:
            return machine.torque_gain * speed * abs(speed), 0.0, 0.0, 0.0
        error = self._for_pitch - machine.rated_speed
        self._integral = min(max(self._integral + machine.integral * self._sample_time * error, _LOW), _HIGH)
        pitch = min(max(machine.proportional * error + self._integral, _LOW), _HIGH)
        return machine.rated_power / (machine.generator_efficiency * self._for_power), pitch, pitch, pitch

    def close(self) -> None:
        """It holds nothing."""


def trim(machine: Machine, coefficient: TorqueCoefficient, wind: float) -> Trim:
    """Where the turbine settles in a steady, uniform wind, so that a run needs no start-up."""
    m = machine

    def surplus(speed: float, torque: float, pitch: float) -> float:
        rotor = speed / m.ratio
        driving = (
            AIR_DENSITY * math.pi * m.radius**3 / 2 * coefficient(rotor * m.radius / wind, pitch) * wind**2
        )
        geared = (driving - m.rotor_friction * rotor) * m.gear_efficiency / m.ratio
        return geared - m.generator_friction * speed - torque

    pitch = _last_root(lambda pitch: surplus(m.rated_speed, m.rated_torque, pitch), _LOW, _HIGH)
    if pitch is not None:
        return Trim(m.rated_speed, m.rated_torque, pitch, True)
    per_ratio = wind * m.ratio / m.radius  # the generator's speed at a tip-speed ratio of 1
    speed = _last_root(
        lambda speed: surplus(speed, m.torque_gain * speed**2, 0.0), per_ratio, _MOST_RATIO * per_ratio
    )
    speed = min(speed or _BEST_RATIO * per_ratio, m.rated_speed)
    return Trim(speed, m.torque_gain * speed**2, 0.0, False)


def _last_root(function: Callable[[float], float], low: float, high: float) -> float | None:
    """The stable balance: a stalled rotor has others."""
    grid = np.linspace(low, high, 200).tolist()
    positive = [index for index, value in enumerate(grid) if function(value) > 0]
    if not positive:
        return None
    last = positive[-1]
    return high if last == len(grid) - 1 else float(brentq(function, grid[last], grid[last + 1]))
