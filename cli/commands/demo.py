"""`probeloop demo`"""

from ..options import Broker, Json


def command(broker: Broker = None, as_json: Json = False) -> None:
    """Watch a simulated pitch actuator lose its hydraulic pressure.

    Without --broker it starts its own, on a free loopback port.

    \b
    Example:
      probeloop demo
    """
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
