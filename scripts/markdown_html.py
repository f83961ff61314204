"""The Markdown of our manual as HTML, with the standard library alone, so that any Python can build the zip.

It knows headings, paragraphs, lists, quotes, tables, code, emphasis, links and pictures. HTML stays text.
"""

from __future__ import annotations

import html
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator

LINK = re.compile(r"(?P<picture>!?)\[(?P<label>(?:`[^`]*`|[^\[\]`])*)\]\((?P<target>(?:[^()\s]|\([^()\s]*\))+)\)")
_INLINE = re.compile(
    r"(?P<ticks>`+)(?P<code>.+?)(?P=ticks)"
    r"|\\(?P<escaped>[^\w\s]|_)"
    rf"|{LINK.pattern}"
    r"|\*\*(?P<strong>\S.*?)\*\*(?!\*)"
    r"|(?<![\w*])\*(?P<em>[^\s*](?:[^*]*[^\s*])?)\*(?![\w*])"
)
_ITEM = r"(?:[-*]|\d+\.) +"
_BLOCKS = {
    "fenced": r"```.*\n(?:.*\n)*?```\n",
    "heading": r"#{1,6} .*\n",
    "table": r"\|.*\n\|[-:| ]+\n(?:\|.*\n)*",
    "items": rf"{_ITEM}.*\n(?:\n*(?:{_ITEM}| +\S).*\n)*",
    "quote": r"(?:>.*\n)+",
    "indented": r" {4}.*\n(?:\n* {4}.*\n)*",
    "paragraph": r".+\n(?:(?!```|#{1,6} |\||- |1\. ).+\n)*",
}
_BLOCK = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _BLOCKS.items()))


def _plain(text: str) -> str:
    """Entities such as &lt; keep their meaning."""
    return html.escape(re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), text))


class Converter:
    """For one page. ``relink`` gives a link's new target, or None to leave only its label."""

    def __init__(self, relink: Callable[[str], str | None]) -> None:
        self._relink = relink
        self._anchors: Counter[str] = Counter()

    def blocks(self, text: str) -> str:
        lines = "".join(f"{line.rstrip()}\n" for line in text.splitlines())
        return "\n".join(getattr(self, f"_{each.lastgroup}")(each[0].rstrip()) for each in _BLOCK.finditer(lines))

    def inline(self, text: str) -> str:
        return "".join(self._spans(text.replace("\n", " ")))

    def _spans(self, text: str) -> Iterator[str]:
        done = 0
        for found in _INLINE.finditer(text):
            yield _plain(text[done : found.start()])
            yield self._span(found)
            done = found.end()
        yield _plain(text[done:])

    def _span(self, found: re.Match[str]) -> str:
        if found["code"]:
            return f"<code>{html.escape(found['code'])}</code>"
        if found["escaped"]:
            return html.escape(found["escaped"])
        if not found["target"]:
            return f"<{found.lastgroup}>{self.inline(found['strong'] or found['em'])}</{found.lastgroup}>"
        target = self._relink(found["target"])
        if found["picture"]:
            return f'<img src="{html.escape(target or found["target"])}" alt="{_plain(found["label"])}">'
        label = self.inline(found["label"])
        return label if target is None else f'<a href="{html.escape(target)}">{label}</a>'

    def _paragraph(self, text: str) -> str:
        alone = LINK.fullmatch(text)
        if alone and alone["picture"]:
            return f"<figure>{self.inline(text)}<figcaption>{self.inline(alone['label'])}</figcaption></figure>"
        return f"<p>{self.inline(text)}</p>"

    def _heading(self, text: str) -> str:
        """Anchors are named as on GitHub, so that links work in both places."""
        marks, title = text.split(" ", 1)
        anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        earlier = self._anchors[anchor]
        self._anchors[anchor] += 1
        suffix = f"-{earlier}" if earlier else ""
        return f'<h{len(marks)} id="{anchor}{suffix}">{self.inline(title)}</h{len(marks)}>'

    def _fenced(self, text: str) -> str:
        return self._code("\n".join(text.splitlines()[1:-1]))

    def _indented(self, text: str) -> str:
        return self._code(textwrap.dedent(text))

    def _code(self, text: str) -> str:
        return f"<pre><code>{html.escape(text)}</code></pre>"

    def _quote(self, text: str) -> str:
        return f"<blockquote>{self.blocks(re.sub(r'(?m)^> ?', '', text))}</blockquote>"

    def _items(self, text: str) -> str:
        items = []
        for item in re.split(rf"(?m)^{_ITEM}", text)[1:]:
            first, _, rest = item.partition("\n")
            items.append("<li>" + self.blocks(first + "\n" + textwrap.dedent(rest)) + "</li>")
        tag = "ol" if text[0].isdigit() else "ul"
        return "\n".join([f"<{tag}>", *items, f"</{tag}>"])

    def _table(self, text: str) -> str:
        head, _, *body = text.splitlines()
        return "\n".join(["<table>", self._row("th", head), *(self._row("td", each) for each in body), "</table>"])

    def _row(self, tag: str, line: str) -> str:
        cells = re.split(r"(?<!\\)\|", line.removesuffix("|"))[1:]
        texts = (self.inline(cell.strip().replace("\\|", "|")) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{each}</{tag}>" for each in texts) + "</tr>"
