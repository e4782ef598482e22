"""`probeloop run`"""

from typing import Annotated

import typer

from ..options import Broker, ConfigPath, Json


def command(
    path: ConfigPath,
    broker: Broker = None,
    windows: Annotated[bool, typer.Option("--windows", help="Also print each window's verdict.")] = False,
    as_json: Json = False,
) -> None:
    """Monitor live actuators over MQTT until stopped.

    \b
    Example:
      probeloop run pitch.toml --broker mqtt://127.0.0.1:1883
    """
    from ...runtime import Monitor, load_config
    from ...runtime.config import with_changes
    from ...runtime.links.mqtt import serve
    from ..live import run_until_stopped
    from ..output import notes, print_decision, warn

    config = load_config(path)
    config = with_changes(config, mqtt={"url": broker}) if broker else config
    warn(Monitor(config).warnings)
    mqtt, step = config.mqtt, config.plant.sample_time
    topics = ", ".join(f"{mqtt.prefix}/{asset}/samples" for asset in mqtt.assets)
    run_until_stopped(
        serve(
            config,
            lambda message: print_decision(message, step, as_json=as_json, windows=windows),
            lambda _: notes.print(f"listening to {topics} on {mqtt.url}"),
        )
    )
