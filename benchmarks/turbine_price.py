"""What probing costs and what it finds at partial and at full load, each against the same wind unprobed.

It takes about five minutes of one core, and goes on where it was interrupted.
"""

from importlib.resources import files

from probeloop.report.turbine_campaign import tables
from probeloop.runtime import load_config
from probeloop.runtime.config import with_changes
from probeloop.sim.campaign import Execution
from probeloop.sim.turbine import parse_scenario
from probeloop.sim.turbine.study import Case, run_campaign

SEEDS = 5
PARTIAL, FULL = 8.0, 18.0  # m/s


def show(title: str, cases: list[Case]) -> None:
    print(f"\n{title}")
    for table in tables(cases):
        for row in (table.header, *table.rows):
            print(" | ".join(map(str, row)), flush=True)


def main() -> None:
    config, one = load_config(str(files("probeloop.cli") / "templates/turbine.toml")), Execution(workers=1)
    faults = [{"number": 6, "start": 10}, {"number": 7, "start": 10}]
    at_rest = parse_scenario({"duration": 110, "wind": {"mean": PARTIAL}, "fault": faults})
    probes = ("designed", "none", "prbs", "sine")
    show("Faults at partial load", run_campaign(at_rest, config, runs=SEEDS, probes=probes, execution=one))
    keen = with_changes(config, decision={"min_motion": 0.0})
    show(
        "The same with min_motion = 0",
        run_campaign(at_rest, keen, runs=SEEDS, probes=("none",), execution=one),
    )
    cases = run_campaign(
        parse_scenario({"duration": 300}),
        config,
        runs=SEEDS,
        probes=("designed", "none"),
        detect_within=(0, 10, 60),
        winds=(PARTIAL, FULL),
        execution=one,
    )
    show("A healthy turbine", cases)
    for case in cases:
        collective = sum(run.price.collective_probe for run in case.runs) / SEEDS
        travel = sum(run.price.pitch_travel for run in case.runs) / SEEDS
        print(
            f"{case.label}, {case.wind} m/s: pitch travel {travel:.3g} °/s, rms of the mean probe {collective:.2g}°"
        )


if __name__ == "__main__":
    main()
