"""A report page. Everything that is added to it is text: nothing is read as HTML."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from ...engine.base.feedback import progress, warn
from ...engine.base.verdict import Verdict
from ..framework.libraries import library_problem
from ..framework.record import origin, settings
from ..framework.run import Run
from .figures import render

_USUAL_CHARTS = 3
_CSS = """
body{font:15px/1.5 system-ui,'Segoe UI',sans-serif;color:#1f2933;background:#fff}
body{max-width:960px;margin:2em auto;padding:0 1em}
h1{font-size:1.6em;margin-bottom:.4em}h2{font-size:1.2em;margin-top:1.8em;border-bottom:1px solid #d9dee3}
table{border-collapse:collapse;margin:.8em 0}th,td{padding:.25em .9em;border-bottom:1px solid #e4e8ec;text-align:left}
th{background:#f3f5f7}.number{text-align:right;font-variant-numeric:tabular-nums}
figure{margin:1em 0}img{max-width:100%}figcaption{color:#52606d;font-size:.92em}
.good,.bad,.warning{padding:.6em 1em;border-left:4px solid;margin:.6em 0}
.good{background:#eaf6ee;border-color:#2e8b57}.bad{background:#fdeeee;border-color:#c0392b}
.warning{background:#fff8e6;border-color:#e0a100}
.origin{color:#52606d;font-size:.92em;margin-top:0}p,td{overflow-wrap:break-word}
.settings td{font-size:.88em;padding:.1em .9em;overflow-wrap:anywhere}
@page{margin:16mm}
@media print{body{font-size:10pt;max-width:none;margin:0;padding:0}th,td{padding:.2em .5em}
*{-webkit-print-color-adjust:exact;print-color-adjust:exact}
img{max-height:150mm;object-fit:contain;object-position:left}
figure,tr,.good,.bad,.warning{break-inside:avoid}h1,h2{break-after:avoid}}
"""


def format_number(value: float) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _is_number(cell: Any) -> bool:
    return isinstance(cell, (int, float, np.number))


class Report:
    def __init__(self, title: str) -> None:
        self._title = title
        self._verdicts: list[str] = []
        self._conclusion = Verdict()
        self._parts: list[str] = []
        self._lead: list[str] = []
        self._stated: dict[str, str] = {}
        self._charts_missing = False
        self._charts = 0

    def state(self, name: str, text: str) -> None:
        """A fact for the line under the title, beside the date and the layer."""
        self._stated[name] = text

    def finding(self, text: str) -> None:
        """A result in plain words. It follows the verdict, ahead of the map."""
        self._lead.append(f"<p>{escape(text)}</p>")

    def conclude(self, verdict: Verdict) -> None:
        """The run's one verdict, which heads the page."""
        self._conclusion = verdict
        style = ("good", "warning", "bad")[verdict.severity]
        text = f"<b>Verdict: {verdict.word}.</b> {escape(verdict.text)}"
        self._verdicts.insert(0, f'<p class="verdict {style}">{text}</p>')

    def verdict(self, text: str, good: bool = True) -> None:
        """A conclusion. It stands at the top of the page, wherever it is added."""
        self._verdicts.append(f'<p class="{"good" if good else "bad"}">{escape(text)}</p>')

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Numbers are rounded for reading, and None is left blank."""
        rows = list(rows)
        numeric = {index for row in rows for index, cell in enumerate(row) if _is_number(cell)}

        def line(tag: str, cells: Sequence[Any]) -> str:
            texts = ("" if each is None else format_number(each) if _is_number(each) else str(each) for each in cells)
            classes = (' class="number"' if headers and index in numeric else "" for index in range(len(cells)))
            return "<tr>" + "".join(f"<{tag}{a}>{escape(b)}</{tag}>" for a, b in zip(classes, texts)) + "</tr>"

        lines = ([f"<thead>{line('th', headers)}</thead>"] if headers else []) + [line("td", row) for row in rows]
        self._parts.append("<table>" + "\n".join(lines) + "</table>")

    def facts(self, facts: dict[str, Any]) -> None:
        """Names with their values; those that are None are left out."""
        self.table((), [(name, value) for name, value in facts.items() if value is not None])

    def chart(
        self, draw: Callable[[Any], None], caption: str, size: tuple[float, float] = (9.0, 3.8), lead: bool = False
    ) -> None:
        """``draw`` gets a Matplotlib figure of ``size`` inches. Pass users' text through `figures.literal`.

        A ``lead`` chart follows the verdict, ahead of the warnings.
        """
        image = render(draw, size)
        if image is not None:
            (self._lead if lead else self._parts).append(
                f'<figure><img alt="{escape(caption)}" width="{round(100 * size[0])}" '
                f'src="data:image/png;base64,{image}"><figcaption>{escape(caption)}</figcaption></figure>'
            )
        self._charts_missing |= image is None
        self._charts += 1
        progress(self._charts / (self._charts + _USUAL_CHARTS))  # how many more will come is not known

    def save(self, run: Run) -> None:
        """Write OUTPUT_REPORT, with the run's origin, warnings and settings."""
        if self._charts_missing:
            warn(f"The report has tables only. {library_problem('Matplotlib')}")
        title = escape(self._title)
        notes = [each for each in run.findings if each not in self._conclusion.reasons]
        warnings = [f'<p class="warning">{escape(each.text)}</p>' for each in notes]
        head = f'<head><meta charset="utf-8"><title>{title}</title><style>{_CSS}</style></head>'
        facts = " · ".join(f"{name}: {text}" for name, text in {**origin(run), **self._stated}.items())
        top = [f"<body><h1>{title}</h1>", f'<p class="origin">{escape(facts)}</p>', *self._verdicts, *self._lead]
        appendix = Report("")
        appendix.heading("Settings")
        appendix.text("These repeat the run. Parameters that are not listed were empty.")
        appendix.table(("Parameter", "Name in scripts", "Value"), settings(run))
        body = [*top, *warnings, *self._parts, '<div class="settings">', *appendix._parts, "</div></body>"]
        lines = ["<!DOCTYPE html>", '<html lang="en">', head, *body, "</html>"]
        run.outputs.write_text("OUTPUT_REPORT", "\n".join(lines))
