"""Each capability, on each algorithm that declares it. A new algorithm or capability falls under this by itself."""

from functools import cache

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from geostat_toolbox.algorithms.provider import algorithm_classes
from geostat_toolbox.engine import FieldModel, Samples, fit_field, read_model
from geostat_toolbox.engine.indicators.model import IndicatorModel
from kit.data import gaussian_field, nugget_plus
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, write_raster

FIELD = gaussian_field(nugget_plus(0.05, "exponential", 0.95, 500), 60, 3)
PLACES, VALUES = FIELD.coordinates, np.exp(2 + FIELD.values / 2)
TARGETS = np.array([[250.0, 300], [480, 700], [760, 420], [520, 150]])
HELPS = np.sin(PLACES[:, 0] / 90)


def samples(values=VALUES, **more):
    fields = {"helps": HELPS, "unit": ["ab"[int(y > 500)] for y in PLACES[:, 1]], "day": [1] * 60, "error": [3.0] * 60}
    return points(PLACES, z=np.asarray(values).tolist(), height=PLACES[:, 1] % 7, **fields, **more)


def zones():
    return layer("Polygon", [box(0, 0, 1000, 500), box(0, 500, 1000, 1000)], unit=["a", "b"])


def job(name, **changes):
    """The algorithm's numbers on one small survey, and its results."""
    algorithm = ALGORITHMS[name]
    targets = points(TARGETS, helps=np.sin(TARGETS[:, 0] / 90), height=[3.0] * 4)
    given = {
        "INPUT": samples(),
        "FIELD": "z",
        "CELL_SIZE": 250,
        "EXTENT": "0,1000,0,1000",
        "COUNT": 3,
        "REALIZATIONS": 4,
    }
    needs = {
        "cokriging": {"SECONDARY": samples(), "SECONDARY_FIELDS": ["helps"]},
        "externaldriftkriging": {"DRIFT_FIELDS": ["helps"]},
        "simpleupdatingkriging": {"CLASS_POLYGONS": zones(), "CLASS_FIELD": "unit"},
        "markovbayeskriging": {"CLASS_POLYGONS": zones(), "CLASS_FIELD": "unit", "THRESHOLDS": "8"},
        "indicatorkriging": {"THRESHOLDS": "8"},
        "categoricalkriging": {"FIELD": "unit"},
        "categoricalsimulation": {"FIELD": "unit"},
        "spacetimekriging": {"TIME_FIELD": "day"},
        "mapfields": {"FIELDS": ["z"]},
        "arealkriging": {
            "INPUT": layer("Polygon", [box(0, y, 1000, y + 200) for y in range(0, 1000, 200)], z=[1, 2, 4, 3, 5])
        },
        "exceedance": {"LIMIT": 8, "REALIZATIONS": 100},
        "monitoring": {"TIME_FIELD": "day", "LIMIT": 8, "REALIZATIONS": 20},
        "annealing": {"CELL_SIZE": 100, "SWEEPS": 2, "REALIZATIONS": 1},
    }
    output = "OUTPUT_TARGETS" if algorithm.parameterDefinition("OUTPUT_TARGETS") else "OUTPUT"
    given = {**given, "TARGETS": targets, output: TEMP, **needs.get(name, {}), **changes}
    result = run(name, **{key: value for key, value in given.items() if algorithm.parameterDefinition(key)})
    mapped = name in ("annealing", "monitoring", "watertable")
    table = {"cells": read_raster(result[output])} if mapped else columns(result[output])
    own = [each.ravel() for key, each in table.items() if each.dtype.kind == "f" and key not in ("helps", "height")]
    return np.concatenate([[result["AREA"]] if "AREA" in result else [], *own]), {**result, "table": table}


@cache
def plain(name):
    return job(name)


def differs(name, **more):
    assert not alike(plain(name)[0], job(name, **more)[0])


def changes(name, given, **more):
    assert not alike(job(name, **given)[0], job(name, **given, **more)[0])


def alike(first, second):
    return first.shape == second.shape and np.allclose(first, second, equal_nan=True)


def probe_samples(name, _):
    differs(name, INPUT=samples(VALUES[::-1]))


def probe_cleaning(name, _):
    censored = [f"<{8:g}" if value < 8 else f"{value:.9g}" for value in VALUES]
    changes(name, {"INPUT": samples(censored)}, CENSORED=0)


def probe_model(name, folder):
    job("autokriging", OUTPUT_MODEL=folder / "automatic.json", TIME_FIELD="day" if name == "monitoring" else None)
    assert np.isfinite(job(name, MODEL=folder / "automatic.json")[0]).any()


def probe_covariates(name, _):
    values = VALUES + 10 * (1 + HELPS)
    if name == "exceedance":  # its cells need a raster
        with pytest.raises(QgsProcessingException, match="raster"):
            job(name, DRIFT_FIELDS=["helps"])
        return
    changes(name, {"INPUT": samples(values)}, DRIFT_FIELDS=["helps"])


def probe_classes(name, folder):
    given = {"INPUT": samples(VALUES + 30 * (PLACES[:, 1] > 500)), "CLASS_POLYGONS": zones(), "CLASS_FIELD": "unit"}
    if name == "crossvalidation":
        job("autokriging", OUTPUT_MODEL=folder / "automatic.json", **given)
        given["MODEL"] = folder / "automatic.json"
    assert np.isfinite(job(name, **given)[0]).any()
    assert "was left out" not in job(name, **given)[1]["log"].textLog()


def probe_bounds(name, _):
    with pytest.raises(QgsProcessingException, match="at least 8"):
        job(name, MINIMUM=8)


def probe_outliers(name, _):
    hot = samples(np.r_[VALUES[:-1], 5000])
    kept, dropped = (job(name, INPUT=hot, **{flag: True})[1] for flag in ("KEEP_OUTLIERS", "DROP_OUTLIERS"))
    assert "does not show them" in dropped["log"].warnings
    assert "does not show them" not in kept["log"].warnings


def probe_intervals(name, _):
    if name == "mapfields":
        differs(name, CONFIDENCE=50)
        return
    wide = plain(name)[1]["table"]
    narrow = job(name, CONFIDENCE=50, THRESHOLDS=f"{wide['upper'][0]:.12g}")[1]["table"]
    assert (np.diff([wide["lower"], narrow["lower"], wide["median"], narrow["upper"], wide["upper"]], axis=0) > 0).all()
    assert narrow["probability"][0] == pytest.approx(0.05, abs=1e-6)


def probe_distribution(name, folder):
    outputs = {f"OUTPUT_{key}": TEMP for key in ("LOWER", "MEDIAN", "UPPER", "PROBABILITY")}
    if name == "externaldriftkriging":  # its cells need a raster
        outputs["DRIFT_RASTERS"] = [job("ordinarykriging", FIELD="helps", OUTPUT=folder / "helps.tif")[1]["OUTPUT"]]
    result = job(name, THRESHOLDS="8", **outputs)[1]
    lower, median, upper, probability = (read_raster(result[key]) for key in list(outputs)[:4])
    assert (lower < median).all() and (median < upper).all()
    assert ((probability > 0.5) == (median > 8)).all()


def probe_folds(name, _):
    result = job(name, SCHEME=2, FOLDS=4)[1]
    assert (
        f"each of 4 spatial blocks left out in turn, the typical error is {result['RMSE']:.3g}"
        in result["VERDICT_TEXT"]
    )


def probe_independent(name, _):
    held = points(TARGETS, z=[8.0] * 4, helps=np.sin(TARGETS[:, 0] / 90), day=[1] * 4)
    assert job(name, VALIDATION=held)[1]["VALIDATION_RMSE"] > 0


def probe_verdict(name, folder):
    result = job(name, OUTPUT_REPORT=folder / "report.html")[1]
    assert f"Verdict: {result['VERDICT']}." in (folder / "report.html").read_text(encoding="utf-8")


def probe_depth(name, _):
    layered = samples(VALUES + 5 * (PLACES[:, 1] % 7))
    changes(name, {"INPUT": layered}, Z_FIELD="height", LEVELS="3")


def probe_counts(name, _):
    counted = samples(np.round(VALUES), tested=[100] * 60)
    result = job(name, INPUT=counted, TRIALS_FIELD="tested", LIMIT=0.08)[1]
    if name == "exceedance":
        assert result["AREA"] == pytest.approx(plain(name)[1]["AREA"], rel=0.3)
    elif name == "crossvalidation":
        assert result["table"]["observed"] == pytest.approx(np.round(VALUES))
    else:
        shares = result["table"]["sim_1" if name == "gaussiansimulation" else "estimate"]
        assert ((shares > 0.01) & (shares < 0.4)).all()


def probe_directions(name, _):
    found = job(name, INPUT=samples((VALUES - 8) % 360), CIRCULAR=True)[1]["table"]["estimate"]
    assert ((found < 30) | (found > 330)).all()


def probe_time(name, _):
    twice = points(np.tile(PLACES, (2, 1)), z=np.r_[VALUES, 3 * VALUES], day=[1] * 60 + [2] * 60)
    table = job(name, INPUT=twice, TIME_FIELD="day")[1]["table"]
    if name == "networkreduction":  # a station goes with all its rows
        assert np.isfinite(table["drop_order"]).sum() == 6
        return
    first, second = table["cells"] if name == "watertable" else table["estimate"].reshape(-1, 2).T
    assert second / first == pytest.approx(3, rel=0.1)


def probe_breaklines(name, _):
    river = {"BREAKLINES": layer("LineString", ["LineString (200 280, 560 280)"]), "BREAKLINE_VALUE": 12}
    if name == "externaldriftkriging":  # its drift is a field here
        with pytest.raises(QgsProcessingException, match="as a raster"):
            job(name, **river)
        return
    differs(name, **river)


def bound_rasters(name, folder):
    ceiling = write_raster(folder / "ceiling.tif", [[5.0, 6.0]], (-500, 1000, 0, 2000, 0, -3000))
    result = job(name, MAXIMUM_RASTER=ceiling)[1]
    if name == "exceedance":
        assert result["AREA"] == 0 < plain(name)[1]["AREA"]
        return
    if name == "watertable":
        assert result["table"]["cells"] == pytest.approx(np.minimum(plain(name)[1]["table"]["cells"], [5, 5, 6, 6]))
        return
    keys = [key for key in result["table"] if key.endswith(("estimate", "upper", "median")) or key.startswith("sim_")]
    assert keys
    for key in keys:
        assert result["table"][key] == pytest.approx(np.minimum(plain(name)[1]["table"][key], [5, 5, 6, 6]))


PROBES = {
    "bound rasters": bound_rasters,
    "errors": lambda name, _: differs(name, ERROR_FIELD="error"),
    "transform": lambda name, _: differs(name, TRANSFORM=1),
    "barriers": lambda name, _: differs(name, BARRIERS=layer("Polygon", [box(300, 100, 450, 900)])),
    "domains": lambda name, _: differs(name, DOMAINS=zones()),
    "neighborhood": lambda name, _: differs(name, NEIGHBORHOOD=2, MAX_POINTS=3, RADIUS=150),
    "statistic": lambda name, _: differs(name, STATISTIC=1, TRANSFORM=1),
    "further coordinate": lambda name, _: differs(name, COORDINATE_FIELD="helps", COORDINATE_SCALE=300),
    "destination": lambda name, _: differs(name, TARGETS=points(TARGETS + 90, helps=[0.0] * 4)),
    **{key[6:]: probe for key, probe in globals().items() if key.startswith("probe_")},
}
ALGORITHMS = {each.id_: each() for each in algorithm_classes()}
for each in ALGORITHMS.values():
    each.initAlgorithm()


@pytest.mark.parametrize(
    ("name", "capability"),
    [(name, each.name) for name, algorithm in ALGORITHMS.items() for each in algorithm.capabilities()],
)
def test_a_capability_works_wherever_it_is_declared(name, capability, tmp_path):
    PROBES[capability](name, tmp_path)


@pytest.mark.parametrize("name", ["indicatorkriging", "markovbayeskriging", "categoricalsimulation"])
def test_indicators_take_the_shape_of_the_automatic_model(name, tmp_path):
    job("autokriging", OUTPUT_MODEL=tmp_path / "automatic.json")
    found = job(name, MODEL=tmp_path / "automatic.json", FIELD="z", THRESHOLDS="8", OUTPUT_MODEL=tmp_path / "own.json")
    assert np.isfinite(found[0]).all()
    leader = read_model(tmp_path / "automatic.json", FieldModel).model.leader.model
    own = read_model(tmp_path / "own.json", IndicatorModel).model.models[0]
    assert own.gamma_along([50, 200]) / own.sill == pytest.approx(leader.gamma_along([50, 200]) / leader.sill)


def test_the_engine_the_map_the_realizations_and_the_area_come_from_one_model(tmp_path):
    names = "autokriging", "gaussiansimulation", "exceedance", "samplingdesign", "networkreduction"
    grid = {"THRESHOLDS": "8", "OUTPUT_PROBABILITY": TEMP, "REALIZATIONS": 400}
    results = {name: job(name, OUTPUT_MODEL=tmp_path / f"{name}.json", **grid)[1] for name in names}
    texts = {(tmp_path / f"{name}.json").read_text().replace(name, "") for name in names}
    assert len(texts) == 1
    mapped = results["autokriging"]
    found = fit_field(Samples(PLACES, VALUES)).condition(Samples(PLACES, VALUES)).predict(TARGETS)
    np.testing.assert_allclose(
        [mapped["table"]["estimate"], mapped["table"]["upper"]], [found.estimate, found.quantile(0.95)]
    )
    drawn = np.array([each for key, each in results["gaussiansimulation"]["table"].items() if key.startswith("sim_")])
    assert (np.abs(drawn.mean(axis=0) - found.estimate) < 3.5 * found.stddev / 20).all()
    probability = read_raster(results["exceedance"]["OUTPUT_PROBABILITY"])
    np.testing.assert_allclose(probability, read_raster(mapped["OUTPUT_PROBABILITY"]), atol=1e-6)
    assert results["exceedance"]["AREA"] == pytest.approx(1e6 * probability.mean(), rel=0.02)
