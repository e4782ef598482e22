"""What loggers, sensors and people do to a healthy actuator's signals: none of it is an actuator fault."""

import math

import numpy as np
import pandas as pd
import pytest
from layouts import tag_time_value, two_units
from plants import closed, is_named, states
from plc import STEP, setpoint, trace
from support import bench

from probeloop.runtime import InputError, MessageError, Monitor, Samples, Status
from probeloop.runtime.logs.reader import Log, read_columns
from probeloop.runtime.logs.replay import LogOptions, replay_log

COUNT, FAULT = 3000, 2000
TIME = STEP * np.arange(COUNT)
U, Y = trace(COUNT, FAULT)
HEALTHY = trace(COUNT)[1]
NAMES = ["command", "position"]


def frame(u=U, y=Y, time=TIME):
    return pd.DataFrame({"time [s]": time, "command": u, "position": y})


def listening(**tables):
    return bench(probe={"enabled": False}, **tables)


def alarms(messages):
    return [each for each in messages if isinstance(each, Status) and each.state in ("fault", "unknown")]


def replayed(log, config=None, **options):
    notes = []
    found = alarms(
        replay_log(config or listening(), log, options=LogOptions(**options), on_note=notes.append)
    )
    return found, " ".join(notes)


def observed(u, y, **tables):
    return alarms(Monitor(listening(**tables)).observe(Samples(0, u.tolist(), y.tolist())))


def assert_names_the_fault(found, slack=0):
    assert found[0].seq >= FAULT - slack, found[0]
    assert found[-1].model == "pressure_drop"


def plant_keys(log):
    source = Log(log, NAMES, STEP, held=["command"])
    list(source)
    return source.plant_keys()


@pytest.mark.parametrize("column", NAMES)
@pytest.mark.parametrize(
    ("value", "length"),
    [(-9999, 1), (32767, 3), (-999.9, 150), (3.4028235e38, 40), (65535, 5), (-99.9, 20), (-4321, 8)],
)
def test_values_that_are_no_measurements_are_missing(column, value, length):
    log = frame()
    log.loc[0, column] = log.loc[700 : 699 + length, column] = value
    found, notes = replayed(log)
    assert_names_the_fault(found)
    assert f"`{column}` has {length + 1} reading(s)" in notes


def test_a_remote_value_that_may_be_meant_is_kept():
    """An emergency stop from a command that hardly moved, and a sensor that never comes back."""
    stop = np.where(abs(TIME - 7) < 1, 90.0, U / 100)
    assert read_columns(frame(u=stop), NAMES, held=["command"])[0][:, 0] == pytest.approx(stop)
    assert replayed(frame(y=np.where(TIME > 28, 4321.0, HEALTHY)))[0]


def test_a_counter_that_moves_through_9999_keeps_it_and_a_stated_value_replaces_the_usual():
    counts = np.arange(9900.0, 10100)
    log = frame(counts * 0, counts, TIME[:200])
    assert np.array_equal(read_columns(log, NAMES, held=["command"])[0][:, 1], counts)
    stated = read_columns(log, NAMES, options=LogOptions(missing=[10000]), held=["command"])[0][:, 1]
    assert np.flatnonzero(np.isnan(stated)).tolist() == [100]


@pytest.mark.parametrize("length", [15, 400])
def test_a_stall_of_the_logger_is_missing_but_a_frozen_sensor_is_a_fault(length):
    log = frame()
    log.loc[610 : 610 + length, NAMES] = log.loc[610, NAMES].to_numpy()
    found, notes = replayed(log)
    assert_names_the_fault(found)
    assert "stall of the logger" in notes
    assert replayed(frame(y=np.where(TIME > 6.1, Y[610], Y)))[0][0].seq < 800


@pytest.mark.parametrize(
    "time",
    [np.ceil(TIME / 0.1 + 1e-6) * 0.1 + np.arange(COUNT) % 10 * 2e-5, np.floor(TIME + 1e-6)],
    ids=["on arrival", "whole seconds"],
)
def test_times_in_bursts_are_spread(time):
    found, notes = replayed(frame(time=time))
    assert_names_the_fault(found, slack=100)
    assert "0.01 s apart" in notes


def test_several_units_need_one_to_be_chosen(tmp_path):
    log = two_units({"command": (TIME, U), "position": (TIME, Y)}, tmp_path / "log.csv")
    with pytest.raises(InputError, match=r"`unit` tells apart \(T1, T2\).*--unit T1"):
        replayed(log)
    with pytest.raises(InputError, match="use one of: T1, T2"):
        replayed(log, unit="unit=T3")
    named = frame().rename(columns={name: f"T2.{name}" for name in NAMES})
    assert_names_the_fault(replayed(named.assign(**{f"T1.{name}": 0.0 for name in NAMES}), unit="T2")[0])


def test_readings_of_bad_quality_are_missing(tmp_path):
    log = tag_time_value(
        {"command": (TIME, U), "position": (TIME, np.where(abs(TIME - 7) < 0.5, 55.0, Y))}, tmp_path / "l"
    )
    log.write_text(log.read_text().replace("55.0;Good", "55.0;Bad"))
    found, notes = replayed(log)
    assert_names_the_fault(found)
    assert "99 reading(s) whose `Quality` is not good" in notes


def test_only_a_log_without_times_is_said_to_have_none():
    assert "no column was recognised as its time" in replayed(frame().drop(columns="time [s]"))[1]
    assert "no column was" not in replayed(frame().rename(columns={"time [s]": "x"}))[1]


def test_a_program_that_asks_for_no_notes_is_warned():
    with pytest.warns(UserWarning, match="no column was recognised as its time"):
        list(replay_log(listening(), frame().drop(columns="time [s]")))


def test_a_quiet_encoder_with_coarse_steps():
    step = 360 / 4096
    u, y = trace(12_000, command=lambda k: setpoint(k // 10), noise=0.002)
    y = np.round(y / step) * step
    keys = plant_keys(frame(u, y, STEP * np.arange(len(u))))
    assert keys == {"resolution": {"position": pytest.approx(step, rel=0.002)}}
    quiet = {"measurement_sd": 0.002, "input_sd": 0.001}
    assert not observed(u, y, plant=keys, noise=quiet)
    unprepared = observed(u, y, noise=quiet)
    assert {each.state for each in unprepared} == {"unknown"}
    assert '`resolution = { "position" = 0.0879 }`' in unprepared[-1].reason


@pytest.mark.parametrize("turn", [360, 2 * math.pi])
def test_an_angle_that_wraps(turn):
    scale = turn / 360
    noise = {"measurement_sd": 0.2 * scale, "input_sd": 0.03 * scale}
    u, y = U * scale, Y * scale % turn
    keys = plant_keys(frame(u, y))
    assert keys == {"wrap": {"position": pytest.approx(turn)}}
    assert_names_the_fault(observed(u, y, plant=keys, noise=noise))
    assert_names_the_fault(replayed(frame(u, y), listening(noise=noise))[0])
    unprepared = observed(u[:FAULT], y[:FAULT], noise=noise)
    assert {each.state for each in unprepared} == {"unknown"}
    assert "`wrap" in unprepared[-1].reason


@pytest.mark.parametrize("repeats", [2, 5, 10])
def test_readings_that_repeat_between_updates(repeats):
    y = np.repeat(Y[::repeats], repeats)
    keys = plant_keys(frame(y=y))
    assert keys == {"update_period": {"position": pytest.approx(repeats * STEP)}}
    assert_names_the_fault(observed(U, y, plant=keys))
    assert_names_the_fault(replayed(frame(y=y))[0])
    assert not any(each.model for each in observed(U[:FAULT], y[:FAULT]))


def test_readings_that_are_updated_at_uneven_times():
    fresh = np.random.default_rng(0).random(COUNT) < 0.25
    found, notes = replayed(frame(y=Y[np.maximum.accumulate(fresh * np.arange(COUNT))]))
    assert_names_the_fault(found)
    assert "the repeats count as missing" in notes


@pytest.mark.parametrize("wrong", NAMES)
def test_one_signal_in_radians_against_a_configuration_in_degrees(wrong):
    u, y = (
        np.radians(each) if name == wrong else each for name, each in zip(NAMES, (U, HEALTHY), strict=True)
    )
    found = observed(u, y)
    assert not any(each.model for each in found)
    assert "while the command is in" in found[-1].reason


def test_seq_that_counts_messages_is_refused(pitch):
    monitor = Monitor(pitch)
    monitor.observe(Samples(0, U[:10].tolist(), Y[:10].tolist()))
    with pytest.raises(MessageError, match="seems to count messages"):
        monitor.observe(Samples(1, U[10:20].tolist(), Y[10:20].tolist()))
    monitor = Monitor(pitch)
    for first in range(20):  # blocks that overlap are no mistake
        monitor.observe(Samples(first, U[first : first + 10].tolist(), Y[first : first + 10].tolist()))
    assert monitor.counters["samples"] == 29


@pytest.mark.parametrize("wrong", ["both", "command", "position"])
def test_degrees_against_a_configuration_in_radians(wrong):
    u, y = (
        each if wrong in ("both", name) else np.radians(each)
        for name, each in zip(NAMES, (U, HEALTHY), strict=True)
    )
    found = observed(u, y, noise={"measurement_sd": math.radians(0.2), "input_sd": math.radians(0.03)})
    assert not any(each.model for each in found)
    assert "radians" in found[-1].reason


@pytest.mark.parametrize("shift", [-8, 6, 15, 100])
def test_a_shift_between_the_clocks_is_named(shift):
    found = observed(U[200:-200], HEALTHY[200 - shift : -200 - shift])
    assert found[-1].state == "unknown"
    assert f"{abs(shift) * STEP:.3g} s {'late' if shift > 0 else 'early'}" in found[-1].reason


def test_a_drifting_clock_is_never_a_named_fault():
    count = 30_000
    u, y = trace(count, command=lambda k: 2 * math.sin(0.05 * k) + math.sin(0.13 * k))
    found = observed(u, y[np.round(np.arange(count) * (1 - 5e-4)).astype(int)])
    assert not any(each.model for each in found)
    assert "clocks" in found[-1].reason


@pytest.mark.parametrize("seed", range(5))
def test_a_real_fault_is_not_excused_as_a_mistake(seed):
    found = observed(*trace(1500, 700, seed, lambda k: 2 * math.sin(0.05 * k) + math.sin(0.13 * k)))
    assert {each.state for each in found} == {"fault"}
    assert found[-1].model == "pressure_drop"


@pytest.mark.parametrize("seed", [18, 29, 46, 83])
def test_a_fault_is_not_taken_for_a_shift_when_the_recent_samples_span_one_swing(seed):
    config = bench(plant={"sample_time": 0.001}, probe={"horizon": 500, "lead": 70}, decision={"window": 500})
    loop = closed(config, seed, block=20)
    loop.run(3000 + seed * 13 % 500)
    loop.actuator.switch("pressure_drop")
    assert loop.run(3000, is_named).model == "pressure_drop"
    assert "unknown" not in states(loop.statuses)


def test_a_sample_time_in_milliseconds_is_refused():
    with pytest.raises(InputError, match=r"for 10 ms, write 0\.01"):
        bench(plant={"sample_time": 10})


def test_a_log_that_is_too_slow_says_what_rate_is_needed():
    assert "It needs 20 a second" in replayed(frame(y=np.where(np.arange(COUNT) % 25, np.nan, Y)))[1]
