"""Where the manual's pages are."""

from __future__ import annotations

from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]


def page_url(page: str) -> str:
    """A page such as "tutorial". A checkout in which `make manual` has not run has only the Markdown."""
    built = _ROOT / "help" / f"{page}.html"
    source = _ROOT / "docs" / f"{page}.md"
    return (built if built.is_file() else source).as_uri()


def algorithm_url(name: str) -> str:
    """An algorithm's section. It has a page to itself, as Windows and macOS drop the anchor of a local file."""
    own = f"algorithm-{name}"
    return page_url(own if (_ROOT / "help" / f"{own}.html").is_file() else "reference") + f"#{name}"
