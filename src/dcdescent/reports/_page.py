"""A page of HTML in one file, which needs no network and runs no script."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 52rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.15rem; margin-top: 2.2rem; }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums; }
td, th { padding: .2rem 1.2rem .2rem 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #e4e4e4; }
th, td + td { overflow-wrap: normal; }
img { max-width: 100%; } summary { cursor: pointer; color: #1f5f9f; }
pre { background: #f4f4f4; padding: .7rem; white-space: pre-wrap; }
"""
_ALWAYS_SHOWN = 30  # rows of a table


class Page:
    """Whatever it is given stays text."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = escape(title), list[str]()

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        """A table with its headings at the side."""
        rows = (f"<tr><th>{escape(name)}<td>{escape(text)}" for name, text in pairs)
        self._parts.append(f"<table>{''.join(rows)}</table>")

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Of a long one, the later rows are folded away."""
        self._parts.append(_table(headings, rows[:_ALWAYS_SHOWN]))
        if rest := rows[_ALWAYS_SHOWN:]:
            summary = f"<summary>The other rows ({len(rest):,})</summary>"
            self._parts.append(f"<details>{summary}{_table(headings, rest)}</details>")

    def image(self, png: Path, description: str) -> None:
        data = base64.b64encode(png.read_bytes()).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')

    def __str__(self) -> str:
        head = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{self._title}</title><style>{_STYLE}</style><h1>{self._title}</h1>"
        )
        return "\n".join([head, *self._parts, "</html>\n"])


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{escape(text)}" for text in headings)]
    lines += ["".join(f"<td>{escape(text)}" for text in row) for row in rows]
    return "<table>" + "\n".join(f"<tr>{line}" for line in lines) + "</table>"
