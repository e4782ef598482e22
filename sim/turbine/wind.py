"""The wind at the hub over time, and what each blade meets of it on its way round."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.fft import irfft, next_fast_len

from ...models.model import Array
from ...runtime import InputError
from ...runtime.logs.reader import read_columns
from ...runtime.logs.source import LogOptions
from .machines import Machine
from .numbers import rows_of_numbers

Points = Sequence[tuple[float, float]]  # times and speeds, joined by straight lines
AZIMUTHS = 720
FASTEST_WIND = 60.0
_LENGTH = 600.0  # of the Kaimal spectrum, m
# The tip-speed ratio needs some wind: the least share of the mean in a lull, and the least speed of a file.
_DEEPEST_LULL, _CALMEST = 0.05, 0.1


def hub_wind(mean: Points, intensity: float, times: Array, random: np.random.Generator) -> Array:
    """The mean wind U with turbulence of the spectrum S(f) = 4σ²(L/U) / (1 + 6fL/U)^(5/3), σ = intensity × U.

    The turbulence is frozen in the air and carried past by the mean wind (Taylor's hypothesis), so
    spectrum and intensity stay right while U changes.
    """
    speed = np.interp(times, *np.array(mean).T)
    if not intensity or len(times) < 2:
        return speed
    distance = np.cumsum(speed) * (times[1] - times[0])
    spacing = distance[-1] / len(times)
    # A longer stretch than the run needs, or a short run would lack the slow gusts and end as it began.
    count = next_fast_len(min(int(max(1.2 * distance[-1], 50 * _LENGTH) / spacing), len(times) + 2**22))
    edges = (np.arange(count // 2 + 1) + 0.5) / (count * spacing)  # of each wave number's band, 1/m
    variance = -np.diff((1 + 6 * edges * _LENGTH) ** (-2 / 3), prepend=1.0)
    draws = random.standard_normal((2, len(variance)))
    amplitudes = np.sqrt(variance) * (draws[0] + 1j * draws[1]) * count / 2
    amplitudes[0] *= 2
    gusts = np.interp(distance, np.arange(count) * spacing, np.asarray(irfft(amplitudes, count)))
    return speed * np.maximum(1 + intensity * gusts, _DEEPEST_LULL)


def blade_factors(machine: Machine, shear: float, shadow: bool) -> list[float]:
    """A blade's wind relative to the hub's at `AZIMUTHS` steps from upright, averaged over its swept area.

    Shear is a power law in height, and the tower's shadow the potential flow round a cylinder.
    """
    azimuth = np.arange(AZIMUTHS)[:, None] * 2 * np.pi / AZIMUTHS
    radius = np.linspace(machine.hub_radius, machine.radius, 200)
    up, across = radius * np.cos(azimuth), radius * np.sin(azimuth)
    factor = (1 + up / machine.hub_height) ** shear
    if shadow:
        ahead = machine.tower_distance
        factor *= (
            1 + (up < 0) * machine.tower_radius**2 * (across**2 - ahead**2) / (across**2 + ahead**2) ** 2
        )
    return np.average(factor, axis=1, weights=radius).tolist()


def read_wind(path: Path, column: str) -> Points:
    """Speeds at the hub from an OpenFAST uniform wind file or a log. Time starts at the first row."""
    if path.suffix.lower() in (".wnd", ".hh"):
        remedy = "give a uniform wind file in text, whose first two columns are time and speed"
        rows = rows_of_numbers(path, remedy)
        if short := [line for line, row in rows if len(row) < 2]:
            raise InputError(f"{path}: line {short[0]} has only one value; {remedy}")
        times = np.array([row[0] for _, row in rows])
        speeds = np.array([row[1] + sum(row[7:8]) for _, row in rows])  # the eighth column is a gust on top
    else:
        values, step = _read_log(path, column)
        if not step:
            raise InputError(
                f"{path}: it does not say when each row was taken; add a column `time`, in seconds"
            )
        speeds, times = values[:, 0], np.arange(len(values)) * step
    known = np.isfinite(speeds)  # a gap is bridged by a straight line
    times, speeds = (times - times[:1])[known], speeds[known]
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise InputError(f"{path}: give at least two wind speeds, at rising times")
    if speeds.min() < 0 or speeds.max() > FASTEST_WIND:
        raise InputError(
            f"{path}: the wind runs from {speeds.min():g} to {speeds.max():g}; give m/s, from 0 to {FASTEST_WIND:g}"
        )
    return list(zip(times.tolist(), np.maximum(speeds, _CALMEST).tolist(), strict=True))


def _read_log(path: Path, column: str) -> tuple[Array, float | None]:
    """A row a second is common for wind, so time without a unit is in seconds however large its step."""
    try:
        return read_columns(path, [column])
    except InputError as error:
        if "--time-unit" not in str(error):
            raise
    return read_columns(path, [column], options=LogOptions(time_unit="s"))
