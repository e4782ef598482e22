"""`probeloop replay`"""

from pathlib import Path
from typing import Annotated

import typer

from ..options import ConfigPath, Json


def command(
    path: ConfigPath,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="Its columns are named as in [plant].")],
    windows: Annotated[bool, typer.Option("--windows", help="Also print each window's verdict.")] = False,
    as_json: Json = False,
) -> None:
    """Run the monitor on a recorded log.

    \b
    Example:
      probeloop replay rig.toml monday.csv --windows
    """
    from ...runtime import load_config
    from ...runtime.replay import replay
    from ..output import print_decision

    config = load_config(path)
    for message in replay(config, log):
        print_decision(message, config.plant.sample_time, as_json=as_json, windows=windows)
