"""`probeloop demo`"""

from typing import Annotated

import typer

from ..options import Broker, Json


def command(
    broker: Broker = None,
    web: Annotated[
        int | None,
        typer.Option(
            metavar="PORT", min=0, max=65535, help="Serve the dashboard, with buttons, and run until stopped."
        ),
    ] = None,
    web_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where --web listens. The page has no login.")
    ] = "127.0.0.1",
    as_json: Json = False,
) -> None:
    """Watch a simulated pitch actuator lose its hydraulic pressure.

    Without --broker it starts its own, on a free loopback port.

    \b
    Example:
      probeloop demo
      probeloop demo --web 8080
    """
    if web is None:
        _in_terminal(broker, as_json=as_json)
    else:
        _in_browser(broker, web_host, web, as_json=as_json)


def _in_browser(broker: str | None, host: str, port: int, *, as_json: bool) -> None:
    from ...report.dashboard.extra import require_web

    require_web()
    from ...report.dashboard.server import serve
    from ...sim.demo import demo_config
    from ...sim.playground import run_playground
    from ..live import run_until_stopped
    from ..output import notes, print_decision

    def announce(url: str) -> None:
        notes.print(f"Open {url} and inject a fault. Ctrl-C ends the demo.")

    config = demo_config()
    run_until_stopped(
        run_playground(
            config,
            broker,
            lambda message: print_decision(message, config.plant.sample_time, as_json=as_json),
            lambda playground: serve(playground.config, host, port, announce, playground),
        )
    )


def _in_terminal(broker: str | None, *, as_json: bool) -> None:
    from rich.live import Live

    from ...sim.demo import Scene, demo_config, run_demo
    from ..demo_view import conclusion, view
    from ..live import run_until_stopped
    from ..output import notes, print_decision, results

    config, scene, console = demo_config(), Scene(), notes if as_json else results
    step, plain = config.plant.sample_time, not console.is_terminal
    notes.print(
        "A pitch actuator and its monitor talk over MQTT in real time. In a few seconds a fault strikes."
    )
    with Live(
        console=console, get_renderable=lambda: view(scene), transient=plain, redirect_stdout=not as_json
    ):
        run_until_stopped(
            run_demo(
                config,
                broker,
                scene,
                lambda message: print_decision(message, step, as_json=as_json, windows=plain),
            )
        )
    if scene.named:
        console.print(conclusion(scene))
