"""The report's section on domains: their samples, their models, and the contrast at their boundaries."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from ...engine.barriers.contrast import Contact, contacts
from ...engine.base.arrays import Array
from ...engine.files.model_file import ModelFile
from ..inputs.survey import Survey
from ..methods.domain_models import own_models
from .figures import BLUE, GREY, SERIES, literal, marker_size, panel_grid, thinned
from .page import Report

_MOST_PANELS = 6
_JUDGEMENTS = {True: "hard", False: "soft", None: "too few pairs"}


def add_domains(report: Report, survey: Survey, file: ModelFile[Any] | None = None, values: bool = True) -> None:
    """Nothing without barriers or domains. Without ``values``, the samples are classes, which have no mean."""
    partition = survey.space.partition
    if partition and partition.barriers:
        report.text("Distances are those of the way around the barriers, in the variogram and in the model.")
    if not (partition and partition.divided):
        return
    samples = survey.samples
    own = own_models(survey.space, file) if file else {}
    report.heading("Domains")
    report.text("Each has its own mean, and takes only its own samples. So does each part that barriers close off.")
    rows = []
    for number, members in partition.members(samples).items():
        own_values = samples.values[members]
        figures = [own_values.mean(), own_values.min(), own_values.max()] * values
        model = [own[number].model.describe() if number in own else "the shared one"] if file else []
        rows.append((partition.names[number], len(members), *figures, *model))
    report.table(("Domain", "Samples", *["Mean", "Lowest", "Highest"] * values, *["Model"] * bool(file)), rows)
    if samples.timed or not values:
        return
    found = contacts(samples.on_map.coordinates, samples.values, partition.domains(samples.coordinates))
    if found:
        _add_contacts(report, found, partition.names, samples.values, samples.name)


def _add_contacts(report: Report, found: Sequence[Contact], names: Sequence[str], values: Array, field: str) -> None:
    report.heading("Contrast at the boundaries")
    report.text(
        "Neighbouring samples on the two sides of a boundary, beside pairs just as far apart within the two domains. "
        "A boundary is hard if their mean squared difference is at least twice as large. If it is soft, the map has "
        "a step there that the samples do not show: consider merging the two domains."
    )
    report.table(
        ("Between", "And", "Pairs", "Mean on the first side", "On the second", "Difference across", "Within", "It is"),
        [
            (
                *(names[n] for n in each.domains),
                each.pairs,
                *each.means,
                each.across,
                each.within,
                _JUDGEMENTS[each.hard],
            )
            for each in found
        ],
    )
    shown = found[:_MOST_PANELS]
    report.chart(
        partial(_draw, shown, names, values, field),
        "The samples by their distance to the nearest one of the other domain. A hard boundary shows as a step.",
        (9.0 if len(shown) > 1 else 6.0, 3.4 * -(-len(shown) // 3)),
    )


def _draw(shown: Sequence[Contact], names: Sequence[str], values: Array, field: str, figure: Any) -> None:
    for axes, contact in zip(panel_grid(figure, len(shown)), shown):
        drawn = thinned(len(contact.rows))
        offsets = contact.offsets[drawn]
        for number, side, colour in zip(contact.domains, (offsets < 0, offsets >= 0), (BLUE, SERIES[1])):
            heights = values[contact.rows[drawn][side]]
            axes.scatter(offsets[side], heights, marker_size(len(drawn)) / 2, colour, label=literal(names[number]))
        axes.axvline(0, color=GREY, lw=1)
        axes.set(xlabel="Distance to the other domain", ylabel=literal(field))
        axes.legend(fontsize=8.5)
