from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsProcessingFeatureSource

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, progress, warn
from ...engine.data.support import Support
from ...engine.estimation.estimator import Prediction, announce
from ...engine.files.provenance import Provenance
from ...engine.kriging.block_variance import dispersion_variance, mean_variogram, square
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework import styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import read_model_file
from ..inputs.polygons import read_polygons, spread_points
from ..inputs.rows import features
from ..inputs.space import Space
from ..outputs.targets import Targets, place_targets
from ..outputs.vector_writer import write_features, write_table

_LARGEST_SIDE = 1e12  # beyond the earth's, even in millimetres


class BlockVariance(Algorithm):
    """Tells from a model how much less the means of blocks vary than points do.

    Give the model, and polygons or lines as the blocks, or the side of a square cell. The mean
    variogram is how much points vary within a block. The block variance is the sill less that.

    With a mask as the domain, the dispersion variance is how much such blocks vary within it. The
    two add up to how much points vary within the mask, which is Krige's relation. Use it to see
    what is lost by averaging over lots or cells of some size.

    No samples are needed. For the uncertainty of a block's estimate, give it to a kriging algorithm
    as a target.
    """

    id_ = "blockvariance"
    title = "Block variance"
    keywords = "dispersion mean variogram gammabar change of support Krige relation"

    def definitions(self) -> Iterable[Any]:
        yield p.model_file("From Fit model or Define model.", optional=False)
        yield p.layer("TARGETS", "Blocks", "Polygons or lines.", (p.POLYGONS, p.LINES), optional=True)
        help = "The side of a square block, in the model's unit of distance: metres for longitude and latitude."
        yield p.number("CELL_SIZE", "Or a cell size", help, low=0)
        yield p.layer("MASK", "Domain", "Polygons that together are the area in which blocks vary.", [p.POLYGONS], True)
        help = "The blocks with mean_gamma, block_variance and dispersion; for a cell size, one row."
        yield p.vector_output("OUTPUT", "Block variances", help, p.ANY_GEOMETRY, on=True)
        yield p.number_result("MASK_GAMMA", "Mean variogram of the domain")

    def execute(self, run: Run) -> None:
        file = read_model_file(run)
        blocks, mask = map(run.source, ("TARGETS", "MASK"))
        side = run.optional_number("CELL_SIZE")
        if file is None or (blocks is None) == (side is None) or side == 0:
            raise GeostatError("Choose a model file, and either the blocks or a cell size above 0.")
        if side is not None and side > _LARGEST_SIDE:
            raise GeostatError(f"The cell size is {side:g}, but must be at most {_LARGEST_SIDE:g}. Check its unit.")
        layer = mask if blocks is None else blocks
        space = None if layer is None else _space_of(run, layer)
        Provenance(unit=file.provenance.unit).check_use(Provenance(unit=space.unit if space else None))
        if file.provenance.transform:
            inform(f"The variances are those of the transformed values ({file.provenance.transform.describe()}).")
        targets = None if blocks is None else place_targets(run.if_declared, blocks, present(space))
        found = _of_targets(file.model, targets) if targets else mean_variogram(file.model, square(present(side)))
        announce(found.notes)
        whole = None if mask is None else float(mean_variogram(file.model, _domain(mask, present(space))).estimate[0])
        run.results["MASK_GAMMA"] = whole
        columns = {
            "mean_gamma": found.estimate,
            "block_variance": present(found.variance),
            "dispersion": _dispersion(whole, found.estimate),
        }
        if targets is None:
            inform(", ".join(f"{name} {values[0]:.6g}" for name, values in columns.items() if np.isfinite(values[0])))
        if not run.wants("OUTPUT"):
            return
        if targets is None:
            write_table(run, "OUTPUT", "Block variances", {"cell_size": [side], **columns})
            return
        layout = targets.source.fields(), targets.source.wkbType(), targets.source.sourceCrs()
        style = styles.by_value("mean_gamma", found.estimate)
        write_features(run, "OUTPUT", "Block variances", targets.features, columns, layout, style)


def _space_of(run: Run, source: QgsProcessingFeatureSource) -> Space:
    corners = [each.geometry().vertexAt(0) for each in features(source, []) if not each.geometry().isEmpty()]
    if not corners:
        raise GeostatError(f"Layer '{source.sourceName()}' has no geometry. Choose another.")
    points = np.array([(each.x(), each.y()) for each in corners])
    return Space.around(points, source.sourceCrs(), run.context.transformContext())


def _of_targets(model: Model, targets: Targets) -> Prediction:
    parts = []
    for done, (_, support) in enumerate(targets.batches):
        progress(done / len(targets.batches))
        parts.append(mean_variogram(model, support))
    return Prediction.assemble(parts, [rows for rows, _ in targets.batches], len(targets.features))


def _domain(mask: QgsProcessingFeatureSource, space: Space) -> Support:
    polygons = read_polygons(mask, space.crs, space.context, "domain")
    return Support.area(space.embed(spread_points(QgsGeometry.unaryUnion(polygons))))


def _dispersion(whole: float | None, within: Array) -> Array:
    if whole is None:
        return np.full(len(within), np.nan)
    inform(f"Points vary within the domain with a variance of {whole:.6g}.")
    dispersion = dispersion_variance(whole, within)
    large = int((np.isnan(dispersion) & ~np.isnan(within)).sum())
    if large:
        warn(f"{large:,} block(s) vary more within than the domain does, so they cannot tile it and get no dispersion.")
    return dispersion
