"""`probeloop fit`"""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Force, Json


def command(
    logs: Annotated[
        list[str], typer.Argument(metavar="NAME=LOG...", help="One log per condition, healthy first.")
    ],
    inputs: Annotated[
        list[str], typer.Option("--input", metavar="COL", help="An input column; repeat for more.")
    ],
    outputs: Annotated[
        list[str], typer.Option("--output", metavar="COL", help="An output column; repeat for more.")
    ],
    out: Annotated[Path, typer.Option(metavar="CONFIG", help="The configuration to write.")],
    sample_time: Annotated[
        float | None, typer.Option(help="In seconds, if the logs have no time column.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit one model per condition to logs, and write a configuration.

    \b
    Example:
      probeloop fit healthy=a.csv worn=b.csv --input command --output position --out rig.toml
    """
    import tomli_w

    from ...runtime import InputError
    from ...runtime.files import require_free, write_file
    from ...runtime.fitting import fit_config
    from ..output import print_json, print_table

    named = {name: Path(log) for name, _, log in (item.partition("=") for item in logs) if log}
    if len(named) != len(logs):
        raise InputError("give each log as NAME=LOG, each under its own name")
    require_free(out, force=force)
    tables = fit_config(named, inputs, outputs, sample_time)
    write_file(out, tomli_w.dumps(tables), force=force)
    orders = {model["name"]: len(model["a"]) // len(outputs) for model in tables["model"]}
    if as_json:
        print_json(
            {"config": str(out), "models": [{"name": name, "order": order} for name, order in orders.items()]}
        )
    else:
        print_table(["model", "order"], orders.items())
