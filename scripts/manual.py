"""The installed manual: docs/*.md, a page for each algorithm and the engine's reference, as HTML."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path

from engine_reference import engine_reference
from markdown_html import LINK, Converter

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
FOLDER = "help"
_MENU = {
    "index": "Contents",
    "first-map": "Your first map",
    "tutorial": "Kriging in ten minutes",
    "choosing": "Which method?",
    "reference": "Algorithms",
    "engine": "Engine",
}
_NOT_GUIDES = ("index", "reference", "choosing", "architecture", "development", "performance")
_MOST_GUIDES = 3
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="stylesheet" href="manual.css"></head>
<body><nav><b>Geostatistics Toolbox</b> {menu}</nav>
<main>
{body}
</main></body>
</html>
"""


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _sections(text: str) -> dict[str, str]:
    """By their second-level headings. What precedes the first is under ""."""
    start, *rest = re.split(r"(?m)^## (.*)\n", text)
    return {"": start, **dict(zip(rest[::2], rest[1::2]))}


def _title(text: str) -> str:
    return text.partition("\n")[0].lstrip("# ")


def _page_name(path: Path) -> str:
    return path.stem if path.parent == DOCS else "-".join(path.relative_to(ROOT).with_suffix("").parts).lower()


def _guides(name: str, title: str) -> list[str]:
    """Links to an algorithm's pages: those that choosing.md gives, or else those that name it earliest."""
    rows = [row for row in _read(DOCS / "choosing.md").splitlines() if f"(reference.md#{name})" in row and "|" in row]
    if chosen := [link[0] for row in rows for link in LINK.finditer(row.split("|")[-2])]:
        return chosen
    found = []
    for path in sorted(DOCS.glob("*.md")):
        text = _read(path)
        mention = re.search(rf"geostat:{name}\b|`{name}`|\*\*{re.escape(title)}\*\*|# {re.escape(title)}\n", text)
        if mention and path.stem not in _NOT_GUIDES:
            found.append((mention.start(), f"[{_title(text)}]({path.name})"))
    return [link for _, link in sorted(found)[:_MOST_GUIDES]]


def _algorithm_pages() -> Iterator[tuple[str, str]]:
    """Each section of the reference, complete with the shared parameters that it takes."""
    sections = _sections(_read(DOCS / "reference.md"))
    del sections[""]
    header, rule, *rows = sections.pop("Shared parameters").strip().splitlines()
    shared = {row.split("`")[1]: row for row in rows}
    for name, section in sections.items():
        own, _, common = section.partition("[Shared parameters]")
        title, text = re.fullmatch(r"(?s)\s*\*\*(.*?)\.\*\* (.*)", own).groups()
        about, _, own_rows = text.partition(f"{header}\n{rule}\n")
        links = [*_guides(name, title), "[Which method?](choosing.md)"]
        rows = [*own_rows.strip().splitlines(), *(shared[each] for each in re.findall(r"`(\w+)`", common))]
        table = "\n".join([header, rule, *sorted(rows, key=_place)])
        parts = [f"# {title}", about, f"Read more: {' · '.join(links)}", f"## Parameters of `geostat:{name}`", table]
        yield name, "\n\n".join(parts)


def _place(row: str) -> tuple[bool, ...]:
    """Required parameters come first, then the other plain ones, the advanced ones, the outputs and the results."""
    kind = row.split("|")[2]
    return "result" in kind, "output" in kind, "advanced" in kind, "required" not in kind, "layer" not in kind


class _Manual:
    def __init__(self, shipped: Collection[Path]) -> None:
        self.files = {"manual.css": (DOCS / "manual.css").read_bytes()}
        self._shipped = {each for path in shipped for each in (path, path.parent)}
        self._started: set[str] = set()

    def add_file(self, path: Path) -> None:
        if _page_name(path) not in self._started:
            self._started.add(_page_name(path))
            self.add_page(_page_name(path), _read(path), path.parent)

    def add_page(self, name: str, text: str, folder: Path, anchor: str = "") -> None:
        """The text's links start from ``folder``. ``anchor`` names the top of the page."""
        body = Converter(partial(self.relink, folder)).blocks(text)
        if anchor:
            body = re.sub(r'<h1 id="[^"]*"', f'<h1 id="{anchor}"', body, count=1)
        menu = " ".join(f'<a href="{page}.html">{label}</a>' for page, label in _MENU.items())
        self.files[f"{name}.html"] = _PAGE.format(title=html.escape(_title(text)), menu=menu, body=body).encode()

    def relink(self, folder: Path, target: str) -> str | None:
        """The target as seen from the manual, which takes in the pages and pictures that it links to.

        None for a file of the repository that is not installed. A broken link stays, for the tests to find.
        """
        file, mark, anchor = target.partition("#")
        path = Path(os.path.normpath(folder / file))
        if not file or ":" in file or not path.exists():
            return target
        if path.suffix == ".md":
            self.add_file(path)
            return f"{_page_name(path)}.html{mark}{anchor}"
        if path.parent == DOCS / "images":
            self.files[f"images/{path.name}"] = path.read_bytes()
            return f"images/{path.name}"
        return f"../{path.relative_to(ROOT).as_posix()}" if path in self._shipped else None


def manual_files(shipped: Collection[Path]) -> dict[str, bytes]:
    """The manual's files by their paths in the plugin. It may link to the ``shipped`` files."""
    manual = _Manual(shipped)
    manual.add_page("engine", engine_reference(), DOCS)
    for path in sorted(DOCS.glob("*.md")):
        manual.add_file(path)
    for name, text in _algorithm_pages():
        manual.add_page(f"algorithm-{name}", text, DOCS, anchor=name)
    return {f"{FOLDER}/{name}": content for name, content in manual.files.items()}


def installed_readme() -> str:
    """The README, with its links leading into the installed manual."""

    def relink(found: re.Match[str]) -> str:
        target = re.sub(r"^docs/", f"{FOLDER}/", re.sub(r"^(docs/.*)\.md", r"\1.html", found["target"]))
        return f"{found['picture']}[{found['label']}]({target})"

    return LINK.sub(relink, _read(README))
