"""`probeloop simulate`"""

from typing import Annotated

import typer

from ..options import Broker, ConfigPath, Json, Seed


def command(
    path: ConfigPath,
    fault: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the first listed fault.")
    ] = None,
    runs: Annotated[int, typer.Option(min=1)] = 100,
    seed: Seed = 0,
    block: Annotated[
        int | None, typer.Option(min=1, help="Samples per message; default: horizon / 10.")
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Be the device on MQTT, in real time, instead.")
    ] = False,
    at: Annotated[float, typer.Option(min=0, help="With --serve: when --fault strikes, in seconds.")] = 10.0,
    broker: Broker = None,
    as_json: Json = False,
) -> None:
    """Close the loop on a simulated actuator, and measure delay and wear.

    \b
    Example:
      probeloop simulate pitch.toml --fault pressure_drop --runs 200 --seed 1
    """
    from ...runtime import Monitor, load_config
    from ...runtime.config import with_changes
    from ...sim.scenario import default_block, simulate
    from ...sim.served import serve_actuator
    from ..live import run_until_stopped
    from ..output import notes, print_json, print_table, progress, warn

    config = load_config(path)
    if serve:
        config = with_changes(config, mqtt={"url": broker}) if broker else config
        notes.print(f"serving a simulated actuator on {config.mqtt.url}; stop with Ctrl-C")
        return run_until_stopped(serve_actuator(config, fault, at, seed, block or default_block(config)))
    warn(Monitor(config).warnings)
    if not config.probe.enabled:
        warn(["probing is off and the command is at rest, so nothing can be found; set `enabled` in [probe]"])
    with progress("simulating", runs + 1) as advance:
        summary = simulate(
            config, fault or config.models[1].name, runs=runs, seed=seed, block=block, progress=advance
        )
    if as_json:
        return print_json(summary)
    print_table(
        [f"{summary.runs} runs", ""],
        [
            ("fault", summary.fault),
            ("delay, median (s)", summary.delay.median),
            ("delay, 95th percentile (s)", summary.delay.p95),
            ("named after, median (s)", summary.naming_delay.median),
            ("named rightly", summary.named),
            ("missed", summary.missed),
            ("false alarms", summary.false_alarms),
            ("probe travel while healthy (per s)", summary.travel),
        ],
    )
