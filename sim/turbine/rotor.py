"""The rotor's torque coefficient Cq(λ, β): an analytic surface, or a table in ROSCO's format."""

import math
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np
from scipy.interpolate import RectBivariateSpline

from ...runtime import InputError
from .numbers import rows_of_numbers

TorqueCoefficient = Callable[[float, float], float]  # of tip-speed ratio and pitch in degrees
_FINE = 400  # cells along each axis of a resampled table


class RotorTable(msgspec.Struct, frozen=True):
    pitches: list[float]
    ratios: list[float]
    torque: list[list[float]]  # (ratios, pitches)


def analytic(ratio: float, pitch: float) -> float:
    """Cq = Cp / λ, where Cp peaks smoothly at 0.4554 for λ = 8 and β = 0.

    z is the angle of attack beyond its best value: the blade stalls for z > 0 and brakes for
    z < −√2. The four shape constants are a least-squares fit to the NREL 5 MW's table, scaled to that peak.
    """
    if ratio < 1.0:
        ratio = 1.0
    z = 13.7 * (1 / ratio - 0.125 - pitch * (0.0048 + 0.000275 * pitch))
    shape = (1 + z) * math.exp(-z) if z > 0 else 1 - z * z / 2
    return 0.4554 * shape / ((1 + pitch * pitch / 108.8) * ratio)


def tabulated(table: RotorTable) -> TorqueCoefficient:
    """Beyond the table its edge holds.

    It is resampled with splines first: straight lines between whole degrees would put a kink at
    the best pitch, and overstate what a small probe costs.
    """
    spline = RectBivariateSpline(
        table.ratios,
        table.pitches,
        table.torque,
        kx=min(len(table.ratios) - 1, 3),
        ky=min(len(table.pitches) - 1, 3),
    )
    ratios, pitches = (np.linspace(axis[0], axis[-1], _FINE + 1) for axis in (table.ratios, table.pitches))
    grid = np.pad(spline(ratios, pitches), (0, 1), mode="edge").tolist()
    first_ratio, ratio_step = table.ratios[0], float(ratios[1] - ratios[0])
    first_pitch, pitch_step = table.pitches[0], float(pitches[1] - pitches[0])

    def coefficient(ratio: float, pitch: float) -> float:
        x = min(max((ratio - first_ratio) / ratio_step, 0.0), _FINE)
        y = min(max((pitch - first_pitch) / pitch_step, 0.0), _FINE)
        i, j = int(x), int(y)
        below, above, x, y = grid[i], grid[i + 1], x - i, y - j
        low, high = below[j] + y * (below[j + 1] - below[j]), above[j] + y * (above[j + 1] - above[j])
        return (1 - x) * low + x * high

    return coefficient


def read_rotor_table(path: Path) -> RotorTable:
    """Rows of pitch angles, tip-speed ratios and wind speeds; then the tables of Cp, Ct and Cq."""
    remedy = "give a rotor performance file as ROSCO's toolbox writes it (Cp_Ct_Cq.*.txt)"
    rows = rows_of_numbers(path, remedy)
    if len(rows) < 4:
        raise InputError(f"{path}: it holds no table; {remedy}")
    (_, pitches), (_, ratios), _, *tables = rows
    for name, axis in (("pitch angles", pitches), ("tip-speed ratios", ratios)):
        if len(axis) < 2 or (np.diff(axis) <= 0).any():
            raise InputError(f"{path}: the {name} must be at least two, and rise; {remedy}")
    for line, row in tables:
        if len(row) != len(pitches):
            raise InputError(
                f"{path}: line {line} has {len(row)} values for {len(pitches)} pitch angles; {remedy}"
            )
    if len(tables) != 3 * len(ratios):
        raise InputError(
            f"{path}: Cp, Ct and Cq need {len(ratios)} rows each, but there are {len(tables)} in all; {remedy}"
        )
    return RotorTable(pitches, ratios, [row for _, row in tables[-len(ratios) :]])
