"""Writing and printing the result of a fit."""

from pathlib import Path

from ..runtime import InputError
from ..runtime.files import require_free, write_file
from ..runtime.fitting.fit import Fit
from .output import notes, print_json, print_table, results, shown, warn


def require_distinct(written: list[Path | None], read: list[Path], *, force: bool) -> None:
    """Fail before the work if a result cannot be written, or would replace an input even with --force."""
    taken = {path.resolve() for path in read}
    for path in filter(None, written):
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice and would be overwritten; choose another name")
        require_free(path, force=force)
        taken.add(path.resolve())


def print_notes(texts: list[str]) -> None:
    for text in texts:
        notes.print(f"note: {shown(text)}")


def deliver(fit: Fit, out: Path, report: Path | None, *, force: bool, as_json: bool) -> None:
    write_file(out, fit.toml(), force=force)
    if report:
        from ..report.fit import page

        write_file(report, page(fit), force=force)
    print_notes(fit.data.notes)
    if as_json:
        print_json({"config": str(out), **fit.summary()})
    else:
        _print(fit, out)
    warn(map(shown, fit.warnings))


def _print(fit: Fit, out: Path) -> None:
    print_table(["", *map(shown, fit.data.names)], fit.table())
    results.print("\nHeld-out windows with motion, by the model that they select:")
    confusion = fit.outcome.confusion
    print_table(
        ["", *(f"log: {shown(name)}" for name in confusion)],
        [[model.name, *(row[model.name] for row in confusion.values())] for model in fit.config.models],
    )
    factor, tolerance = fit.config.decision.threshold_factor, fit.config.models[0].tolerance
    results.print(f"\n{shown(fit.conclusion)}")
    results.print(shown(f"Wrote {out}, with tolerance {tolerance:g} and threshold factor {factor:g}."))
