"""The NREL 5 MW under NREL's ROSCO: five healthy minutes below, near and above rated wind, then two faults.

It needs `pip install --no-deps rosco`, and takes about two minutes of one core.
"""

import sys
from importlib import metadata
from importlib.resources import files

from probeloop.report.turbine_campaign import conclusion, tables
from probeloop.runtime import load_config
from probeloop.sim.campaign import Execution
from probeloop.sim.turbine import parse_scenario
from probeloop.sim.turbine.study import run_campaign


def installed(pattern: str) -> str:
    try:
        return str(next(file for file in metadata.files("rosco") or [] if file.match(pattern)).locate())
    except metadata.PackageNotFoundError:
        sys.exit("this benchmark needs ROSCO: pip install --no-deps rosco")


def main() -> None:
    scenario = parse_scenario(
        {
            "turbine": "nrel5mw",
            "duration": 350,
            "rotor_table": installed("NREL-5MW/Cp_Ct_Cq.NREL5MW.txt"),
            "controller": {
                "library": installed("lib/libdiscon.*"),
                "parameters": installed("NREL-5MW/DISCON.IN"),
            },
            "fault": [{"number": 6, "start": 300}, {"number": 7, "start": 300}],
        }
    )
    config = load_config(str(files("probeloop.cli") / "templates/turbine.toml"))
    cases = run_campaign(scenario, config, runs=2, winds=(8, 12, 18), execution=Execution(workers=1))
    found = tables(cases)[0]
    for row in (found.header, *found.rows):
        print(" | ".join(map(str, row)))
    print(conclusion(cases))


if __name__ == "__main__":
    main()
