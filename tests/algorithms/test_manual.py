"""The manual as the zip installs it."""

import re
import runpy
import subprocess
import sys
import zipfile
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from geostat_toolbox import engine
from geostat_toolbox.algorithms.framework import manual
from kit import interface
from kit.data import ROOT

Converter = runpy.run_path(str(ROOT / "scripts/markdown_html.py"))["Converter"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.anchors, self.links, self.source = {""}, [], path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.anchors |= {value for name, value in attributes if name == "id"}
        self.links += [value for name, value in attributes if name in ("href", "src")]


def broken_links(folder):
    pages = {path: Page(path) for path in folder.glob("*.html")}
    for path, page in pages.items():
        for link in page.links:
            parts = urlsplit(link)
            target = (folder / unquote(parts.path)).resolve() if parts.path else path
            found = parts.fragment in pages[target].anchors if target in pages else target.exists()
            if not found and parts.scheme != "https":
                yield f"{path.name}: {link}"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins").resolve()
    # -S: no installed package may be needed.
    built = subprocess.check_output([sys.executable, "-S", ROOT / "scripts/package.py", "zip", folder], text=True)
    with zipfile.ZipFile(built.strip()) as archive:
        archive.extractall(folder)
    return folder / "geostat_toolbox"


def test_no_link_or_picture_is_broken(installed):
    assert {path.stem for path in (ROOT / "docs").glob("*.md")} < {path.stem for path in installed.glob("help/*.html")}
    assert list(broken_links(installed / "help")) == []
    targets = re.findall(r"\]\(([^)#]+)", (installed / "README.md").read_text(encoding="utf-8"))
    assert "help/tutorial.html" in targets
    assert [each for each in targets if not (installed / each).exists()] == []


def test_the_check_finds_a_missing_page_anchor_and_picture(tmp_path):
    (tmp_path / "a.html").write_text('<p id="x"><a href="#x"><a href="a.html#y"><a href="b.html"><img src="c.png">')
    assert list(broken_links(tmp_path.resolve())) == ["a.html: a.html#y", "a.html: b.html", "a.html: c.png"]


def test_no_markdown_is_left_on_a_page(installed):
    for path in installed.glob("help/*.html"):
        prose = re.sub(r"(?s)<code>.*?</code>", "", Page(path).source)
        assert re.findall(r".{0,30}(?:\*\*|`|\]\(|\|---).{0,30}", prose) == [], path.name


def test_each_help_button_opens_its_algorithm_with_every_parameter(installed, monkeypatch):
    monkeypatch.setattr(manual, "_ROOT", installed)
    for algorithm in interface.algorithms():
        url = urlsplit(algorithm.helpUrl())
        path = Path(unquote(url.path))
        assert (url.scheme, path.parent) == ("file", installed / "help")
        source = Page(path).source
        assert f'<h1 id="{url.fragment}">{algorithm.displayName()}</h1>' in source.replace("&#x27;", "'")
        assert all(f"<td><code>{each.name()}</code>" in source for each in algorithm.parameterDefinitions())


def test_the_page_on_choosing_names_every_algorithm():
    page = (ROOT / "docs/choosing.md").read_text(encoding="utf-8")
    assert [each.id() for each in interface.algorithms() if each.displayName() not in page] == []


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\]\(([\w-]+)\.md", (ROOT / "docs/index.md").read_text(encoding="utf-8")))
    assert {path.stem for path in (ROOT / "docs").glob("*.md")} - listed == {"index"}


def test_every_picture_is_on_a_page(installed):
    assert {path.name for path in (ROOT / "docs/images").iterdir()} == {
        path.name for path in installed.glob("help/images/*")
    }


def test_the_engine_reference_has_every_public_name_with_its_docstring(installed):
    source = Page(installed / "help/engine.html").source
    entries = dict(re.findall(r"(?s)<code>(\w+)</code></h3>(.*?)(?=<h3|</main>)", source))
    assert set(entries) == set(engine.__all__)
    assert all("<p>" in each for each in entries.values())


@pytest.mark.parametrize(
    ("markdown", "expected"),
    [
        ("a <b> &lt;1 `<i>*x*` 2*3*4", "<p>a &lt;b&gt; &lt;1 <code>&lt;i&gt;*x*</code> 2*3*4</p>"),
        ("**a `b`** *c* [d](e.md)", '<p><strong>a <code>b</code></strong> <em>c</em> <a href="E.MD">d</a></p>'),
        ("## A `b`?\n## A b", '<h2 id="a-b">A <code>b</code>?</h2><h2 id="a-b-1">A b</h2>'),
        ("1. a\n   - b\n2. c", "<ol><li><p>a</p><ul><li><p>b</p></li></ul></li><li><p>c</p></li></ol>"),
        (
            "| a | |\n|---|---|\n| \\|x | y |",
            "<table><tr><th>a</th><th></th></tr><tr><td>|x</td><td>y</td></tr></table>",
        ),
        ("```sh\n# a\n```\nb", "<pre><code># a</code></pre><p>b</p>"),
    ],
)
def test_markdown_becomes_html(markdown, expected):
    assert Converter(str.upper).blocks(markdown).replace("\n", "") == expected
