"""The engine's public names with their docstrings, as Markdown. The source is read, not imported."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from pathlib import Path

ENGINE = Path(__file__).resolve().parents[1] / "engine"
_LONGEST_LINE = 100
_ARGUMENT = r"(?m)^([a-z_]+(?:, [a-z_]+)*): "


@cache
def _module(path: Path) -> ast.Module:
    return ast.parse(path.read_text(encoding="utf-8"))


def _definition(path: Path, name: str) -> tuple[Path, ast.stmt] | None:
    """Where a module's name is defined, following relative imports."""
    for node in _module(path).body:
        if isinstance(node, ast.ImportFrom) and node.level and node.module:
            for each in node.names:
                if (each.asname or each.name) == name:
                    return _definition(path.parents[node.level - 1] / f"{node.module.replace('.', '/')}.py", each.name)
        elif getattr(node, "name", None) == name or (isinstance(node, ast.Assign) and _target(node) == name):
            return path, node
    return None


def _target(node: ast.Assign) -> str:
    return ast.unparse(node.targets[0])


def _docstring(node: ast.FunctionDef | ast.ClassDef) -> str:
    """As Markdown: examples become code, and lines such as "name: meaning" a list."""
    paragraphs = []
    for text in (ast.get_docstring(node) or "").split("\n\n"):
        if text.startswith(">>>"):
            text = f"```\n{text}\n```"
        elif re.search(_ARGUMENT, text) and not text.startswith(" "):
            text = re.sub(r"(?m)^(?!- )(?=\S)", "  ", re.sub(_ARGUMENT, r"- `\1`: ", text)).strip()
        paragraphs.append(text)
    return "\n\n".join(paragraphs)


def _signature(name: str, arguments: list[str], result: str = "") -> str:
    line = f"{name}({', '.join(arguments)}){result}"
    if len(line) > _LONGEST_LINE:
        line = "\n".join([f"{name}(", *(f"    {each}," for each in arguments), f"){result}"])
    return f"```\n{line}\n```"


def _arguments(function: ast.FunctionDef) -> list[str]:
    given = function.args
    positional = [*given.posonlyargs, *given.args]
    pairs = list(zip(positional, [None] * (len(positional) - len(given.defaults)) + given.defaults))
    texts = [_with_default(*pair) for pair in pairs if pair[0].arg not in ("self", "cls")]
    if given.vararg or given.kwonlyargs:
        texts.append("*" + (ast.unparse(given.vararg) if given.vararg else ""))
    texts += map(_with_default, given.kwonlyargs, given.kw_defaults)
    return [*texts, f"**{ast.unparse(given.kwarg)}"] if given.kwarg else texts


def _with_default(argument: ast.arg, default: ast.expr | None) -> str:
    return ast.unparse(argument) + (f" = {ast.unparse(default)}" if default else "")


def _function(name: str, node: ast.FunctionDef) -> Iterator[str]:
    result = ast.unparse(node.returns) if node.returns else "None"
    if any(ast.unparse(each).endswith("property") for each in node.decorator_list):
        yield f"```\n{name}: {result}\n```"
    else:
        yield _signature(name, _arguments(node), f" -> {result}")
    yield _docstring(node)


def _members(path: Path, node: ast.ClassDef, public: list[str]) -> list[ast.stmt]:
    """Its own, after those of the parents that have no entry."""
    names = [each.id for each in node.bases if isinstance(each, ast.Name) and each.id not in public]
    parents = filter(None, (_definition(path, name) for name in names))
    inherited = [_members(place, parent, public) for place, parent in parents if isinstance(parent, ast.ClassDef)]
    return [each for members in (*inherited, node.body) for each in members]


def _class(path: Path, node: ast.ClassDef, public: list[str]) -> Iterator[str]:
    members = _members(path, node, public)
    methods = {each.name: each for each in members if isinstance(each, ast.FunctionDef)}
    fields = [ast.unparse(each) for each in members if isinstance(each, ast.AnnAssign)]
    fields = [each for each in fields if "ClassVar" not in each and "init=False" not in each and each[0] != "_"]
    parents = [ast.unparse(each) for each in node.bases]
    if "__init__" in methods:
        yield _signature(node.name, _arguments(methods["__init__"]))
    elif fields and (node.decorator_list or "NamedTuple" in parents):
        yield _signature(node.name, fields)
    yield _docstring(node)
    if any(each.endswith("Enum") for each in parents):
        yield "Members: " + ", ".join(f"`{_target(each)}`" for each in members if isinstance(each, ast.Assign)) + "."
    yield from (f"It also has what {_link(each)} has." for each in parents if each in public)
    for name, method in methods.items():
        if not name.startswith("_") and ast.get_docstring(method):
            yield from _function(f"{node.name}.{name}", method)
    if rest := [name for name, method in methods.items() if not name.startswith("_") and not ast.get_docstring(method)]:
        yield "Also: " + ", ".join(f"`{name}`" for name in rest) + "."


def _link(name: str) -> str:
    return f"[`{name}`](#{_kind(name)}-{name.lower()})"


def _kind(name: str) -> str:
    """It keeps apart the anchors of names that differ only by case."""
    return "class" if name[0].isupper() else "function"


def engine_reference() -> str:
    start = ENGINE / "__init__.py"
    public = ast.literal_eval(_definition(start, "__all__")[1].value)
    found = {name: _definition(start, name) for name in public}

    def folder(name: str) -> str:
        return found[name][0].relative_to(ENGINE).parts[0].removesuffix(".py")

    groups = {key: list(names) for key, names in groupby(sorted(public, key=folder), folder)}
    parts = ["# Engine reference", ast.get_docstring(_module(start)), "Import them from `geostat_toolbox.engine`."]
    parts.append("\n".join(f"- **{key}:** {', '.join(map(_link, names))}" for key, names in groups.items()))
    for key, names in groups.items():
        parts.append(f"## {key}")
        for name in names:
            path, node = found[name]
            parts.append(f"### {_kind(name)} `{name}`")
            if isinstance(node, ast.ClassDef):
                parts += _class(path, node, public)
            elif isinstance(node, ast.FunctionDef):
                parts += _function(name, node)
            else:
                parts.append(f"```\n{ast.unparse(node)}\n```")
    return "\n\n".join(filter(None, parts)) + "\n"
