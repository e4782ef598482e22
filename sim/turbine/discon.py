"""A compiled controller with the Bladed `DISCON` interface."""

import ctypes
import math
import os
import tempfile

from ...runtime import InputError
from .control import Demands, Readings
from .machines import PITCH_RANGE, Machine

_RECORDS, _TEXT = 4000, 4096  # ROSCO's extended interface reads far beyond Bladed's own records
_FIRST, _NEXT, _LAST = 0, 1, -1
_RADIAN = math.pi / 180
_UNLIMITED = 1000.0  # °/s


class Discon:
    """Such libraries keep their state in globals, so a process can use one for a single run only.

    The records are numbered from 1 in Bladed's manual, and from 0 in the code below.
    """

    def __init__(self, library: str, parameters: str, machine: Machine, sample_time: float) -> None:
        self._library, self._efficiency = library, machine.generator_efficiency
        try:
            self._function = ctypes.CDLL(library).DISCON
        except (OSError, AttributeError) as error:
            raise InputError(
                f"{library}: cannot load the controller ({error}); "
                "give a library that exports DISCON and was built for this system"
            ) from None
        self._function.restype = None
        self._folder = tempfile.TemporaryDirectory(prefix="probeloop-", ignore_cleanup_errors=True)
        names = os.fsencode(parameters), os.fsencode(os.path.join(self._folder.name, "controller.out"))
        self._swap, self._failure = (ctypes.c_float * _RECORDS)(), ctypes.c_int(0)
        self._message = ctypes.create_string_buffer(_TEXT)
        texts = [ctypes.create_string_buffer(name, len(name) + _TEXT) for name in names]
        self._arguments = (self._swap, ctypes.byref(self._failure), *texts, self._message)
        self._status = _FIRST
        rate = min(machine.pitch_rate, _UNLIMITED) * _RADIAN
        constants = {
            2: sample_time,
            5: PITCH_RANGE[0] * _RADIAN,
            6: PITCH_RANGE[1] * _RADIAN,
            7: -rate,
            8: rate,
            12: machine.rated_power,
            15: machine.torque_gain,
            17: machine.rated_speed,
            18: machine.rated_speed,
            21: machine.rated_torque,
            27: 1,  # each blade has its own demand
            34: 1,  # the generator is connected
            48: _TEXT,  # the room for a message; then the lengths of the two file names
            49: len(names[0]) + 1,
            50: len(names[1]) + 1,
            60: 3,  # blades
            63: _TEXT,  # the room for the second name
            128: _RECORDS,
        }
        for record, value in constants.items():
            self._swap[record] = value

    def step(self, time: float, readings: Readings) -> Demands:
        swap = self._swap
        # In the order of `Readings`; then time, shaft power and the pitch angles.
        swap[19], swap[20], swap[22], swap[14], swap[26], swap[59], first, second, third = readings
        swap[1], swap[13] = time, readings[3] / self._efficiency
        swap[3], swap[32], swap[33] = first * _RADIAN, second * _RADIAN, third * _RADIAN
        if self._status == _FIRST:
            swap[41] = swap[42] = swap[43] = swap[44] = math.nan
        swap[0], self._status = self._status, _NEXT
        self._function(*self._arguments)
        # A controller without individual pitch fills only the collective record.
        torque, pitches = swap[46], [swap[44]] * 3 if math.isnan(swap[41]) else swap[41:44]
        if self._failure.value < 0 or not math.isfinite(torque + sum(pitches)):
            said = " ".join(self._message.value.decode(errors="replace").split())
            self._status = _LAST
            raise InputError(
                f"{self._library}: the controller stopped at {time:g} s ({said or 'its demands are not numbers'}); "
                "check its `parameters`, and that they belong to this `turbine`"
            )
        return torque, pitches[0] / _RADIAN, pitches[1] / _RADIAN, pitches[2] / _RADIAN

    def close(self) -> None:
        """Tell the controller that the run is over, and drop the logs that it wrote."""
        if self._status == _NEXT:
            self._swap[0] = self._status = _LAST
            self._function(*self._arguments)
        self._folder.cleanup()
