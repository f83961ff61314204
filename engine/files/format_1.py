"""From a model file of format 1 to the same model in format 2. Only the automatic model has changed."""

from __future__ import annotations

from typing import Any

from ..base.json_node import Node
from ..models.model import Model
from ..models.structure import Structure

_NORMAL_WIDTHS = [0.6744897501960817, 1.2815515655446004, 1.6448536269514722, 1.959963984540054, 2.5758293035489004]
_ENSEMBLE_KEYS = ("members", "floor", "screen_outliers", "hot_spots", "fallback")


def migrated(data: dict[str, Any]) -> dict[str, Any]:
    """The content of a file of format 1, as format 2 has it."""
    if data.get("kind") != "ensemble":
        return {**data, "version": 2}
    result = {**_field(Node(data)), "version": 2, "kind": "field"}
    if "own_models" in data:
        result["own_models"] = [_field(each) for each in Node(data).children("own_models")]
    return result


def _field(node: Node) -> dict[str, Any]:
    members = node.children("members")
    external = bool(node.numbers("covariate_columns", ())) and not any(each.has("effects") for each in members)
    outliers = "keep" if not node.flag("screen_outliers") else "hot_spots" if node.flag("hot_spots") else "drop"
    return {
        "calibration": {"widths": _NORMAL_WIDTHS},
        **{key: value for key, value in node.data.items() if key not in _ENSEMBLE_KEYS},
        "components": [_component(each, external) for each in members],
        "minimum": node.optional_number("floor"),
        "outliers": outliers,
        "spatial": node.data.get("fallback"),
    }


def _component(node: Node, external: bool) -> dict[str, Any]:
    """A member's scale goes into its variances, and its blur comes out of its nugget."""
    scale, blur = node.number("scale", 1.0), node.number("blur", 0.0)
    model = Model.from_json(node)
    if not (scale > 0 and 0 <= blur <= model.nugget):
        node.fail("scale", "must be above 0, and the 'blur' between 0 and the nugget")
    if blur:
        model = Model([Structure("nugget", model.nugget - blur), *model.continuous])
    kernel = None
    if node.has("effects"):
        effects = node.child("effects")
        kernel = {**effects.data, **{key: scale * effects.number(key) for key in ("linear", "bend")}}
    warp = {key: node.number(key, usual) for key, usual in (("power", 1.0), ("origin", 0.0), ("zero", 0.0))}
    component = {
        "weight": node.number("weight"),
        **model.scaled(scale).to_json(),
        "transform": {"type": "power", **warp},
        "degree": node.integer("degree", 0),
        "external": external,
        "damping": scale * blur,
        "kernel": kernel,
        "nonstationarity": node.child("local").data if node.has("local") else None,
    }
    node.finish()
    return component
