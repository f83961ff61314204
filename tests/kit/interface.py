"""The interface that users depend on, read from the loaded plugin: as a snapshot, a manual page and strings."""

import ast
import html
import importlib
import inspect
import json
import pkgutil
import re
from collections import Counter
from enum import Enum
from xml.sax.saxutils import escape

from qgis.core import QgsApplication, QgsProcessingParameterDefinition

from geostat_toolbox import engine
from geostat_toolbox.algorithms.framework import libraries
from geostat_toolbox.algorithms.framework.algorithm import GROUPS
from geostat_toolbox.algorithms.framework.translation import CONTEXT
from geostat_toolbox.plugin import NO_SCIPY
from kit.data import DATA, ROOT

REFERENCE, STRINGS = ROOT / "docs/reference.md", ROOT / "i18n/geostat.ts"
FLAG = QgsProcessingParameterDefinition.Flag
KINDS = {
    "source": "layer",
    "multilayer": "rasters",
    "string": "text",
    "enum": "choice",
    "boolean": "yes or no",
    "matrix": "table",
    "rasterDestination": "raster output",
    "sink": "layer output",
    "fileDestination": "file output",
}
MANUAL = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "examples").glob("*.py")]


def algorithms():
    # The provider's own copies are plain QgsProcessingAlgorithms to Python on some versions.
    registry = QgsApplication.processingRegistry()
    found = [registry.createAlgorithmById(each.id()) for each in registry.providerById("geostat").algorithms()]
    return sorted(found, key=lambda each: (list(GROUPS).index(each.groupId()), each.name()))


def required(parameter):
    return not parameter.flags() & FLAG.FlagOptional and parameter.defaultValue() is None


def choices(parameter):
    return {"enum": lambda: parameter.options(), "matrix": lambda: parameter.headers()}.get(parameter.type(), list)()


def results(algorithm):
    return [each for each in algorithm.outputDefinitions() if algorithm.parameterDefinition(each.name()) is None]


def releases():
    """The frozen snapshot of each release."""
    return [json.loads(path.read_text()) for path in sorted(DATA.glob("interface*.json"))]


def snapshot():
    """Facts by name. A list may grow at its end, and "required" may only shrink; the rest must stay."""
    facts = {}
    for algorithm in algorithms():
        parameters = algorithm.parameterDefinitions()
        # QGIS 3.22 calls a saved model invalid if it lacks a parameter that is not optional, even one with a default.
        mandatory = [each.name() for each in parameters if not each.flags() & FLAG.FlagOptional]
        facts[f"{algorithm.id()} required"] = " ".join(mandatory)
        for each in parameters:
            facts[f"{algorithm.id()} {each.name()}"] = " | ".join(
                [each.type(), repr(each.defaultValue()), *choices(each)]
            )
        facts.update({f"{algorithm.id()} output {each.name()}": each.type() for each in algorithm.outputDefinitions()})
    packages = [each.name for each in pkgutil.walk_packages(engine.__path__, f"{engine.__name__}.") if each.ispkg]
    for package in [engine, *map(importlib.import_module, packages)]:
        for name in getattr(package, "__all__", ()):
            facts.update(describe(f"{package.__name__.partition('.')[2]}.{name}", getattr(package, name)))
    shown = set(re.findall(r"\w+", " ".join(path.read_text(encoding="utf-8") for path in MANUAL)))
    return {name: fact for name, fact in facts.items() if not name.startswith("engine") or _is_shown(name, shown)}


def _is_shown(name, manual):
    """Of the engine, only what the manual or an example names is promised."""
    return manual.issuperset(name.split()[0].split(".")[1:])


def describe(name, thing):
    if isinstance(thing, type) and issubclass(thing, Enum):
        return {name: " | ".join(thing.__members__)}
    facts = {name: ""}
    if inspect.isfunction(thing) or (isinstance(thing, type) and not issubclass(thing, Exception)):
        arguments = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
        facts[name] = " | ".join(each.name for each in arguments if each.kind is not each.KEYWORD_ONLY)
        facts[f"{name} required"] = " ".join(each.name for each in arguments if each.default is each.empty)
        facts.update({f"{name} keyword {each.name}": "" for each in arguments if each.kind is each.KEYWORD_ONLY})
    for parent in reversed(getattr(thing, "__mro__", ())):
        if parent.__module__.startswith(engine.__name__):
            for member in (each for each in vars(parent) if not each.startswith("_")):
                value = getattr(thing, member, None)
                method = inspect.isroutine(value) and member not in getattr(thing, "__dataclass_fields__", ())
                facts.update(describe(f"{name}.{member}", getattr(value, "__func__", value) if method else None))
    return facts


def broken_promises(released, current):
    def kept(name, was, now):
        if name.endswith(" required"):
            return set(now.split()) <= set(was.split())
        if " | * | " in was:  # a default that CHANGELOG.md announces as changed
            now = re.sub(r" \| \d+ \| ", " | * | ", now, count=1)
        return not was or f"{now} | ".startswith(f"{was} | ")

    return [
        f"{name}: was '{was}', is {current.get(name, 'gone')}"
        for name, was in released.items()
        if name not in current or not kept(name, was, current[name])
    ]


def row(parameter):
    notes = [KINDS.get(parameter.type(), parameter.type())]
    notes += ["required"] * required(parameter) + ["advanced"] * bool(parameter.flags() & FLAG.FlagAdvanced)
    notes += [f"default {parameter.defaultValue()}"] * (parameter.defaultValue() not in (None, ""))
    listed = [
        f"{index} {each}" if parameter.type() == "enum" else each for index, each in enumerate(choices(parameter))
    ]
    meaning = " ".join(
        [f"**{parameter.description()}.**", html.unescape(parameter.help()), f"({'; '.join(listed)})" if listed else ""]
    )
    return f"| `{parameter.name()}` | {', '.join(notes)} | {escape(meaning).replace('|', '&#124;').strip()} |"


def reference():
    everything, header = algorithms(), ["| Name | Type | Meaning |", "|---|---|---|"]
    uses = Counter((each.name(), row(each)) for algorithm in everything for each in algorithm.parameterDefinitions())
    shared = {name: text for (name, text), count in reversed(uses.most_common()) if count > 2}
    lines = ["# Reference", "", "`make generate` writes this page from the algorithms. Ids start with `geostat:`.", ""]
    for group, title in GROUPS.items():
        links = (f"[{each.displayName()}](#{each.name()})" for each in everything if each.groupId() == group)
        lines.append(f"- **{title}:** {', '.join(links)}")
    lines += ["", "## Shared parameters", "", *header, *(shared[name] for name in sorted(shared))]
    for algorithm in everything:
        parameters = algorithm.parameterDefinitions()
        own = [row(each) for each in parameters if shared.get(each.name()) != row(each)]
        own += [f"| `{each.name()}` | result | **{each.description()}.** |" for each in results(algorithm)]
        common = ", ".join(f"`{each.name()}`" for each in parameters if shared.get(each.name()) == row(each))
        lines += ["", f"## {algorithm.name()}", "", f"**{algorithm.displayName()}.** {algorithm.shortHelpString()}"]
        lines += ["", *header, *own] * bool(own) + ["", f"[Shared parameters](#shared-parameters): {common}."] * bool(
            common
        )
    return "\n".join(lines) + "\n"


def studio_texts():
    """What `gui/` passes to `tr`."""
    for path in (ROOT / "gui").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                yield node.args[0].value


def translation_source():
    texts = [*studio_texts(), NO_SCIPY, *libraries.TEXTS, *GROUPS.values()]
    for algorithm in algorithms():
        texts += [
            algorithm.displayName(),
            *algorithm.paragraphs(),
            *(each.description() for each in results(algorithm)),
        ]
        texts += [
            text
            for each in algorithm.parameterDefinitions()
            for text in (each.description(), html.unescape(each.help()), *choices(each))
        ]
    message = '<message><source>{}</source><translation type="unfinished"/></message>'
    head = [
        '<?xml version="1.0" encoding="utf-8"?>',
        "<!DOCTYPE TS>",
        f'<TS version="2.1"><context><name>{CONTEXT}</name>',
    ]
    return "\n".join([*head, *(message.format(escape(text)) for text in sorted(set(texts))), "</context></TS>\n"])
