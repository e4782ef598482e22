"""The plots, tables and page for a designed test signal."""

import io
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..design import Design, Problem
from ..runtime import Config
from .figures import label, panels
from .page import Table, render

_MOST_SHOWN = 6  # true models in the histograms
_NO_GAP = 1e-5
_WIDE = 30  # the ratio of estimates from which their axis is logarithmic
_METHODS = {
    "exact": "exact solution",
    "linearised": "linearised steps",
    "relaxation": "relaxation and Algorithm 1",
}


def conclusion(problem: Problem, design: Design) -> str:
    """How well the input tells the models apart, and how much better any input could be."""
    seconds, spec = len(design.input) * problem.sample_time, problem.specification
    text = (
        f"With this {seconds:g} s test, σ̂ selects the true model with a probability of at least "
        f"{percent(min(design.selection.values()))}, and only the true model passes the χ² test with at least "
        f"{percent(min(design.chi_squared.values()))}. "
    )
    if design.gap is None:
        return text + "It has no certificate, so a better input may exist."
    if design.gap < _NO_GAP:
        return text + (
            "No input costs less." if spec.minimised() else "No input within the limits has a larger V."
        )
    if spec.minimised():
        return text + f"The best input costs at most {percent(design.gap, up=True)} less."
    return text + f"Its V is {percent(1 - design.gap)} of a bound that no input within the limits can pass."


def percent(share: float, *, up: bool = False) -> str:
    """Rounded so as never to flatter: down to a tenth, or near certainty a hundredth, and never to 100%."""
    if up:
        return f"{math.ceil(1000 * share) / 10:g}%"
    steps = 100 if share >= 0.999 else 10
    return f"{min(math.floor(100 * steps * share + 1e-6) / steps, 99.99):g}%"


def tables(problem: Problem, design: Design) -> list[Table]:
    """The result, the limits, the models and the pairs."""
    spec, cost = problem.specification, problem.specification.minimised()
    optimised = "Z" if cost else "V"
    result = [
        ("discrimination V", design.discrimination),
        ("cost Z", design.cost),
        (f"bound on {optimised}", design.bound),
        ("gap to the bound", None if design.gap is None else f"{design.gap:.2%}"),
        (f"the paper's guarantee on {optimised}", design.guarantee),
        ("rank of the relaxation", design.rank),
        ("input norm", float(np.linalg.norm(design.input))),
        ("input peak", float(np.abs(design.input).max())),
        (
            "input rate, per s",
            float(np.abs(np.diff(design.input, axis=0, prepend=0)).max() / problem.sample_time),
        ),
    ]
    limits = [
        (name, "minimised", size if getattr(spec, name) is None else f"{size:.1%}")
        if name == cost
        else (name, _value(getattr(spec, name)), f"{size:.1%}")
        for name, size in design.sizes.items()
    ]
    models = [
        (name, percent(design.selection[name]), percent(design.chi_squared[name])) for name in problem.names
    ]
    numbers = np.column_stack([design.separation, design.gamma, design.divergence]).tolist()
    pairs = [(" / ".join(pair), *row) for pair, row in zip(problem.pairs, numbers, strict=True)]
    return [
        Table(
            [_METHODS.get(design.method, design.method), ""], [row for row in result if row[1] is not None]
        ),
        Table(["limit", "value", "used"], limits),
        Table(["true model", "σ̂ selects it", "it alone passes χ²"], models),
        Table(["pair", "separation", "margin γ", "divergence (nats)"], pairs),
    ]


def signals(config: Config, problem: Problem, design: Design) -> Figure:
    """Each input, then each output as every model answers it."""
    inputs, outputs = config.plant.inputs, config.plant.outputs
    figure, axes = panels(len(inputs) + len(outputs))
    for channel, panel in enumerate(axes[: len(inputs)]):
        _draw_input(panel, config, problem, design, channel)
    time = np.arange(len(design.input)) * problem.sample_time
    for channel, panel in enumerate(axes[len(inputs) :]):
        for name, output in zip(problem.names, design.outputs, strict=True):
            panel.plot(time, output[:, channel], label=label(name))
        noise, healthy = config.models[0].noise_sd[channel], design.outputs[0, :, channel]
        panel.fill_between(time, healthy - noise, healthy + noise, alpha=0.12, lw=0, label="± noise sd")
        _draw_limit(panel, problem, "output_amplitude", channel)
        panel.set_ylabel(label(outputs[channel]))
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    axes[-1].set_xlabel("time (s)")
    return figure


def verdicts(
    config: Config,
    problem: Problem,
    design: Design,
    *,
    runs: int = 1000,
    seed: int = 0,
    with_input: bool = False,
) -> Figure:
    """The density of every model's σ̂², for each true model. With the input above, it is the paper's figure."""
    shown = problem.names[:_MOST_SHOWN]
    figure, axes = panels(with_input + len(shown), share_x=False)
    if with_input:
        _draw_input(axes[0], config, problem, design, 0)
        axes[0].set_xlabel("time (s)")
    estimates = np.array([problem.simulate(design.input, name, runs=runs, seed=seed) for name in shown])
    low, high = estimates.min(), max(estimates.max(), problem.thresholds.max())
    wide = high > _WIDE * low
    bins = (np.geomspace if wide else np.linspace)(0.95 * low, 1.05 * high, 80)
    for true, each, panel in zip(shown, estimates, axes[with_input:], strict=True):
        for index, name in enumerate(problem.names):
            share = np.full(runs, 100 / runs)
            panel.hist(
                each[:, index], bins.tolist(), weights=share, alpha=0.55, color=f"C{index}", label=label(name)
            )
            panel.axvline(
                problem.thresholds[index], color="0.3", ls="--", lw=1, label=None if index else "χ² limit"
            )
        panel.set(ylabel="% of tests", xscale="log" if wide else "linear")
        panel.set_title(f"the plant is {label(true)}", loc="left", fontsize="medium")
    axes[-1].set_xlabel(r"$\hat\sigma^2$ of each model, relative to the stated noise (the least is selected)")
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def picture(figure: Figure) -> bytes:
    """The figure as PNG."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=130)
    return file.getvalue()


def page(config: Config, problem: Problem, design: Design, remarks: list[str], seed: int) -> str:
    result, limits, models, pairs = tables(problem, design)
    units = "Signals are in the configuration's units, counted from rest at the operating point."
    noise = (
        "The probabilities hold for noise of the stated size. The histograms show 1,000 simulated tests each."
    )
    margin = "Theorem 1 guarantees the χ² verdict once every separation exceeds its margin, which is V ≥ 1."
    sections = [
        (
            "The test signal",
            [signals(config, problem, design), units, *(f"Note: {text}." for text in remarks), limits],
        ),
        ("Right decisions", [models, noise, verdicts(config, problem, design, seed=seed)]),
        ("Certificate", [result, margin, pairs]),
    ]
    return render("Test signal design", conclusion(problem, design), sections, config=config, seed=seed)


def _draw_input(panel: Axes, config: Config, problem: Problem, design: Design, channel: int) -> None:
    edges = np.arange(len(design.input) + 1) * problem.sample_time
    panel.stairs(design.input[:, channel], edges, color="0.1", lw=1.4, baseline=None)
    panel.axhline(0, color="0.6", lw=0.6)
    _draw_limit(panel, problem, "input_amplitude", channel)
    panel.set_ylabel(label(config.plant.inputs[channel]))


def _draw_limit(panel: Axes, problem: Problem, name: str, channel: int) -> None:
    """Unless it is so far away that the signal would be flattened."""
    value = getattr(problem.specification, name)
    if value is None or name == problem.specification.minimised():
        return
    level = value[channel] if isinstance(value, tuple) else value
    if level < 3 * np.abs(panel.get_ylim()).max():
        for sign in (1, -1):
            panel.axhline(sign * level, color="0.4", ls=":", lw=1)


def _value(value: float | tuple[float, ...]) -> str:
    return ", ".join(f"{number:.4g}" for number in np.atleast_1d(value))
