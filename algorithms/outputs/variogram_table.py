"""The experimental variogram as a table, which carries its provenance into the fit."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, warn
from ...engine.base.json_node import Node
from ...engine.data.numbers import parse_column
from ...engine.data.transforms import NormalScore
from ...engine.files.model_file import load_json
from ...engine.files.provenance import Provenance
from ...engine.variogram.experimental import ExperimentalVariogram
from ..framework import parameters as p
from ..framework.compat import plain
from ..framework.run import Run
from ..inputs.rows import features, field_index
from .vector_writer import write_table


def variogram_parameter(label: str, help: str) -> Any:
    return p.layer("VARIOGRAM", label, help, [p.TABLE], optional=True)


def variogram_columns(variogram: ExperimentalVariogram, provenance: Provenance) -> dict[str, Any]:
    if isinstance(provenance.transform, NormalScore):  # its table is too long for a cell, and follows from the data
        provenance = replace(provenance, transform=NormalScore())
    return {
        "azimuth": variogram.azimuth,
        "distance": variogram.distance,
        "gamma": variogram.gamma,
        "pairs": variogram.pairs.astype(np.int64),
        "few_pairs": variogram.few_pairs,
        "dip": variogram.dip,
        "provenance": [json.dumps(provenance.to_json(), separators=(",", ":"))] * len(variogram),
    }


def write_variogram(run: Run, variogram: ExperimentalVariogram, provenance: Provenance) -> None:
    write_table(run, "OUTPUT", f"{provenance.field} variogram", variogram_columns(variogram, provenance))


def read_cells(run: Run) -> dict[str, list[Any]]:
    """The columns of VARIOGRAM, by their names in lower case."""
    source = present(run.source("VARIOGRAM"))
    for name in ("distance", "gamma", "pairs"):
        field_index(source, name)
    rows = [feature.attributes() for feature in features(source)]
    return {name.lower(): [plain(row[index]) for row in rows] for index, name in enumerate(source.fields().names())}


def _count(cell: Any) -> Any:
    """Pairs are whole, so a comma or a point before three digits marks thousands. 12.000 may be either."""
    text = (
        cell.strip()
        if isinstance(cell, str)
        else f"{cell:.3f}"
        if isinstance(cell, float) and round(cell, 3) == cell
        else ""
    )
    if re.fullmatch(r"[1-9][0-9]{0,2}([.,][0-9]{3})+", text) and not re.fullmatch(r"[0-9]+\.000", text):
        return int(re.sub("[.,]", "", text))
    return cell


def parse_variogram(cells: dict[str, list[Any]]) -> ExperimentalVariogram:
    blank = [None] * len(cells["gamma"])
    names = ("distance", "gamma", "pairs", "azimuth", "dip")
    cells = {**cells, "pairs": [_count(cell) for cell in cells["pairs"]]}
    table = np.array([parse_column(cells.get(name, blank), f"Field '{name}'").values for name in names])
    usable = (table[0] > 0) & np.isfinite(table[1]) & (table[2] > 0)
    if not usable.any():
        raise GeostatError(
            "The variogram table has no row with a distance, a gamma and pairs. Run Variogram to make one."
        )
    repeats = (table[0] == 0) & np.isfinite(table[1])
    if repeats.any():
        inform(
            f"The lag at distance 0 is not fitted. Its semivariance, {table[1, repeats][0]:.4g}, can fix the nugget."
        )
    if not (usable | repeats).all():
        skipped = int((~usable & ~repeats).sum())
        warn(f"Skipped {skipped:,} row(s) of the variogram table that lack a distance, a gamma or pairs.")
    return ExperimentalVariogram(*table[:, usable])


def parse_provenance(cells: dict[str, list[Any]]) -> Provenance:
    texts = set(filter(None, cells.get("provenance", ())))
    if len(texts) > 1:
        raise GeostatError("The variogram table mixes rows of different variograms. Keep the rows of one.")
    try:
        return Provenance.from_json(Node(load_json(str(texts.pop())))) if texts else Provenance()
    except GeostatError as error:
        raise GeostatError(f"The variogram table's field 'provenance' cannot be used: {error}") from None


def read_variogram(run: Run) -> tuple[ExperimentalVariogram, Provenance]:
    cells = read_cells(run)
    return parse_variogram(cells), parse_provenance(cells)
