"""A report as one self-contained HTML page: the conclusion, the evidence, then how to repeat it."""

import base64
import io
from collections.abc import Sequence
from html import escape
from importlib.metadata import version
from typing import NamedTuple

import tomli_w
from matplotlib.figure import Figure

from ..runtime import Config
from ..runtime.config import as_tables

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 60rem; margin: 0 auto; padding: 1rem }
.conclusion { font-size: 1.15rem; border-left: 4px solid #0b62a4; background: #f1f6fb; padding: .75rem 1rem }
img { max-width: 100% } .scroll, pre { overflow-x: auto } pre { background: #f5f6f7; padding: .75rem }
table { border-collapse: collapse } th, td { text-align: left; padding: .25rem 1rem .25rem 0 }
th { border-bottom: 1px solid #888 }
"""


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


Part = str | Table | Figure


def render(
    title: str,
    conclusion: str,
    sections: Sequence[tuple[str, Sequence[Part]]],
    *,
    config: Config | None = None,
    seed: int | None = None,
) -> str:
    """Each section is a heading and its parts. All text is escaped."""
    body = [f"<h1>{escape(title)}</h1>", f'<p class="conclusion">{escape(conclusion)}</p>']
    for heading, parts in sections:
        body += [f"<h2>{escape(heading)}</h2>", *(_part(part, heading) for part in parts)]
    made = f"probeloop {version('probeloop')}" + ("" if seed is None else f", seed {seed}")
    body += ["<h2>Made with</h2>", f"<p>{escape(made)}</p>"]
    if config:
        body.append(f"<pre>{escape(tomli_w.dumps(as_tables(config)))}</pre>")
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>{''.join(body)}</body></html>"
    )


def _part(part: Part, heading: str) -> str:
    if isinstance(part, Figure):
        picture = io.BytesIO()
        part.savefig(picture, format="png", dpi=130)
        return f'<img alt="{escape(heading)}" src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
    if isinstance(part, Table):
        rows = [_row("th", part.header), *(_row("td", row) for row in part.rows)]
        return f'<div class="scroll"><table>{"".join(rows)}</table></div>'
    return f"<p>{escape(part)}</p>"


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = (
        "–" if cell is None else f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells
    )
    return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"
