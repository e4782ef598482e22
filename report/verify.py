"""The result of `probeloop verify`, as a page for people and as JUnit XML for a pipeline."""

from xml.etree import ElementTree

import numpy as np
from matplotlib.figure import Figure

from ..runtime import Config
from ..runtime.messages import to_array
from ..runtime.verification import Outcome, Unit, Verification
from .figures import label, panels
from .page import Part, Table, render

__all__ = ["unit_figure"]


def junit(outcomes: list[Outcome]) -> bytes:
    """One test case for each asset. A wrong unit is a failure; a test without a verdict is an error."""
    results = [outcome.result for outcome in outcomes]
    counts = {"tests": len(results), "failures": results.count("fail"), "errors": results.count("timeout")}
    totals = {key: str(count) for key, count in counts.items()}
    totals["time"] = f"{max(outcome.seconds for outcome in outcomes):.3f}"
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name="probeloop verify")
    for outcome in outcomes:
        name = _legal(f"{outcome.asset} is {outcome.expected}")
        case = ElementTree.SubElement(
            suite, "testcase", classname="probeloop.verify", name=name, time=f"{outcome.seconds:.3f}"
        )
        if tag := {"fail": "failure", "timeout": "error"}.get(outcome.result):
            problem = ElementTree.SubElement(
                case, tag, message=_legal(outcome.sentence()), type=outcome.state
            )
            problem.text = _legal(outcome.reason)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def unit_figure(config: Config, unit: Unit) -> Figure:
    """The probe against its limit, the response, and each window's σ̂² if a window was completed."""
    plant, first = config.plant, unit.blocks[0].seq
    figure, axes = panels(3 if unit.windows else 2)
    seqs = np.concatenate([block.seq + np.arange(len(block.u)) for block in unit.blocks])
    times, probed = (seqs - first) * plant.sample_time, all(block.probe for block in unit.blocks)
    for panel, key, names in (
        (axes[0], "probe" if probed else "u", plant.inputs),
        (axes[1], "y", plant.outputs),
    ):
        values = np.concatenate([to_array(key, getattr(block, key), len(names)) for block in unit.blocks])
        panel.plot(
            times,
            values,
            linewidth=1,
            label=[label(f"probe on {name}" if key == "probe" else name) for name in names],
        )
    for index, amplitude in enumerate(config.limits.amplitude if probed else ()):
        for sign in (1, -1):
            name = "amplitude limit" if (index, sign) == (0, 1) else None
            axes[0].axhline(sign * amplitude, color="grey", linestyle=":", label=name)
    axes[0].set_ylabel(f"{'probe' if probed else 'input'} (input's unit)")
    axes[1].set_ylabel("measured (output's unit)")
    if unit.windows:
        ends = [(window.seq + 1 - first) * plant.sample_time for window in unit.windows]
        for name in unit.windows[0].sigma_hat_sq:
            sizes = [window.sigma_hat_sq[name] for window in unit.windows]
            axes[2].semilogy(ends, sizes, "o-", markersize=4, label=label(name))
        axes[2].set_ylabel("σ̂² (1 is a perfect fit)")
    for panel in axes:
        if unit.verdict:
            moment = ((unit.verdict.seq or 0) - first) * plant.sample_time
            panel.axvline(
                moment, color="black", linestyle="--", label="verdict" if panel is axes[0] else None
            )
        panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
    axes[-1].set_xlabel("time since the first sample (s)")
    return figure


def page(verification: Verification) -> str:
    outcomes, config = verification.outcomes(), verification.config
    wrong = [outcome for outcome in outcomes if outcome.result != "pass"]
    conclusion = (
        f"{'Failed' if wrong else 'Passed'}: {'; '.join(each.sentence() for each in wrong or outcomes)}."
    )
    table = Table(
        ["asset", "result", "expected", "found", "time (s)"],
        [
            (each.asset, each.result, each.expected, each.model or each.state, each.seconds)
            for each in outcomes
        ],
    )
    method = f"A unit is identified once one model has a probability of {config.decision.confidence:g} and fits the samples."
    sections: list[tuple[str, list[Part]]] = [("Results", [table, method])]
    for outcome in outcomes:
        unit = verification.units[outcome.asset]
        plots = [unit_figure(config, unit)] if unit.blocks else []
        sections.append((outcome.asset, [f"The monitor's reason: {outcome.reason}.", *plots]))
    return render("Rig test", conclusion, sections, config=config)


def _legal(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
