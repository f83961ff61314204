import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import Qgis, QgsDateTimeRange, QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtCore import QDateTime, Qt

from geostat_toolbox.engine.spacetime.kriging import spacetime_kriging
from kit.data import DATA, nugget_plus, reference
from kit.qgis import TEMP, Log, box, columns, layer, points, read_raster, run, run_and_load, save_model, write_raster
from kit.series import MODELS, network

SAMPLES = network(stations=15, steps=8, gaps=0.1)
PLACES, STEPS = SAMPLES.coordinates[:, :2], SAMPLES.coordinates[:, 2]
GRID = {"EXTENT": "0,400000,0,400000", "CELL_SIZE": 100_000}
CENTRES = np.array([[x, y] for y in (3.5e5, 2.5e5, 1.5e5, 5e4) for x in (5e4, 1.5e5, 2.5e5, 3.5e5)])


def dates(steps, layout="%Y-%m-%d"):
    return [(date(2024, 3, 8) + timedelta(int(step))).strftime(layout) for step in steps]


def long(times=None, values=SAMPLES.values):
    return {
        "INPUT": points(PLACES, z=values, t=dates(STEPS) if times is None else times),
        "FIELD": "z",
        "TIME_FIELD": "t",
    }


def wide():
    places, station = np.unique(PLACES, axis=0, return_inverse=True)
    table = np.full((8, len(places)), None)
    table[STEPS.astype(int), station.ravel()] = SAMPLES.values.tolist()
    names = dates(range(8), "d%Y%m%d")
    return {"INPUT": points(places, **dict(zip(names, table))), "TIME_COLUMNS": names}


def typed(folder, kind, layout):
    rows = [
        f"{x!r},{y!r},{z!r},{t}" for (x, y), z, t in zip(PLACES.tolist(), SAMPLES.values.tolist(), dates(STEPS, layout))
    ]
    (folder / "in.csv").write_text("\n".join(["x,y,z,t", *rows]))
    (folder / "in.csvt").write_text(f"CoordX,CoordY,Real,{kind}")
    source = QgsVectorLayer(str(folder / "in.csv"))
    assert source.fields().field("t").typeName() == kind
    return {"INPUT": source, "FIELD": "z", "TIME_FIELD": "t"}


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", MODELS["sum_metric"])


@pytest.mark.parametrize(
    "source",
    [
        lambda _: long(),
        lambda _: long(STEPS),
        lambda _: long(dates(STEPS, "%m/%d/%Y")),
        lambda _: wide(),
        lambda folder: typed(folder, "Date", "%Y-%m-%d"),
        lambda folder: typed(folder, "DateTime", "%Y-%m-%d 00:00:00"),
    ],
)
def test_every_form_of_input_gives_a_band_per_time(source, model, tmp_path):
    result = run("spacetimekriging", **source(tmp_path), **GRID, MODEL=model, OUTPUT=TEMP, OUTPUT_STDDEV=TEMP)
    targets = np.array([[*centre, time] for time in range(8) for centre in CENTRES])
    expected = spacetime_kriging(SAMPLES, MODELS["sum_metric"]).predict(targets)
    assert read_raster(result["OUTPUT"]).ravel() == pytest.approx(expected.estimate, rel=1e-6)
    assert read_raster(result["OUTPUT_STDDEV"]).ravel() == pytest.approx(expected.stddev, rel=1e-6)
    assert "duplicates" not in result["log"].text


def test_series_at_targets_agree_with_krige_st(model):
    data = reference("gstat_spacetime")
    table, targets = np.array(data["samples"]), np.array(data["targets"])[:4, :2]
    result = run(
        "spacetimekriging",
        INPUT=points(table[:, :2], z=table[:, 3], t=dates(table[:, 2]), d=np.sin(table[:, 0] / 1e5)),
        TARGETS=points(targets, d=np.sin(targets[:, 0] / 1e5)),
        TIMES="2024-03-20, 2024-03-10, 2024-03-12 12:00, 18/03/2024",
        **{"FIELD": "z", "TIME_FIELD": "t", "DRIFT_FIELDS": ["d"], "MODEL": model, "OUTPUT_TARGETS": TEMP},
    )
    found, expected = columns(result["OUTPUT_TARGETS"]), data["kriged"]["sum_metric"]["drift"]
    assert found["estimate"].reshape(4, 4).T.ravel() == pytest.approx(expected["estimate"], rel=0, abs=1e-8)
    assert found["stddev"].reshape(4, 4).T.ravel() ** 2 == pytest.approx(expected["variance"], rel=0, abs=1e-8)
    assert found["time"][5].toString(Qt.DateFormat.ISODate) == "2024-03-12T12:00:00Z"
    assert "outside the record" in result["log"].warnings


def test_each_band_of_a_spatial_model_is_that_days_kriging(tmp_path):
    drift = write_raster(tmp_path / "d.tif", np.random.default_rng(0).random((4, 4)), (0, 1e5, 0, 4e5, 0, -1e5))
    job = {"MODEL": save_model(tmp_path / "m.json", nugget_plus(50, "spherical", 200, 3e5)), "DRIFT_RASTERS": [drift]}
    job.update(CELL_SIZE=2500, MASK=layer("Polygon", [box(0, 0, 3.5e5, 3.5e5)]), OUTPUT=TEMP)
    bands = read_raster(run("spacetimekriging", **long(), **job)["OUTPUT"])
    for step in (0, 5):
        day = points(PLACES[step == STEPS], z=SAMPLES.values[step == STEPS])
        expected = read_raster(run("externaldriftkriging", INPUT=day, FIELD="z", **job)["OUTPUT"])
        assert bands[step] == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_the_colours_span_all_times(model, tmp_path):
    job = {**long(values=SAMPLES.values + 1000 * STEPS), **GRID, "MODEL": model}
    (loaded,) = run_and_load("spacetimekriging", {"OUTPUT": tmp_path / "out.tif"}, **job).values()
    assert loaded.renderer().classificationMax() - loaded.renderer().classificationMin() > 6000


def test_bands_carry_their_times(model, tmp_path):
    path = tmp_path / "out.tif"
    (loaded,) = run_and_load("spacetimekriging", {"OUTPUT": path}, **long(), **GRID, MODEL=model).values()
    dataset = gdal.Open(str(path))
    assert dataset.GetRasterBand(3).GetDescription() == "z estimate at 2024-03-10"
    if Qgis.QGIS_VERSION_INT >= 33800:
        ends = (QDateTime.fromString(f"2024-03-{day}T00:00:00Z", Qt.DateFormat.ISODate) for day in (10, 11))
        assert loaded.temporalProperties().bandForTemporalRange(loaded, QgsDateTimeRange(*ends, True, False)) == 3


@pytest.mark.parametrize(("kind", "family"), [(1, "metric"), (2, "sum-metric"), (3, "product-sum"), (4, "pooled")])
def test_the_variograms_model_is_the_one_that_kriging_fits(kind, family, tmp_path):
    job = {**long(), "MODEL_TYPE": kind, "POOLING": kind // 4}
    fitted = run("spacetimevariogram", **job, OUTPUT=TEMP, OUTPUT_POOLED=TEMP, OUTPUT_MODEL=tmp_path / "m.json")
    assert f"(fitted): {family}" in fitted["log"].text
    assert list(columns(fitted["OUTPUT"])) == ["distance", "time_lag", "gamma", "pairs"]
    assert "Model" in run("fitmodel", VARIOGRAM=fitted["OUTPUT_POOLED"], OUTPUT_MODEL=TEMP)["log"].text
    alone = run("spacetimekriging", **job, OUTPUT_VALIDATION=TEMP)
    chained = run("spacetimekriging", **long(), MODEL=fitted["OUTPUT_MODEL"], OUTPUT_VALIDATION=TEMP)
    assert chained["MSSE"] == pytest.approx(alone["MSSE"])


@pytest.mark.parametrize("algorithm", ["spacetimevariogram", "spacetimekriging"])
def test_the_defaults_give_a_report(algorithm):
    page = Path(run(algorithm, **wide(), OUTPUT_REPORT=TEMP)["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert "15 station(s) and 8 time(s), from 2024-03-08 to 2024-03-15" in page
    assert "product-sum" in page
    assert ("Each time alone" if algorithm == "spacetimekriging" else "Pooled spatial variogram") in page


@pytest.mark.parametrize(("scheme", "column"), [(3, 0), (4, 2)])
def test_whole_stations_or_times_are_left_out(scheme, column, model):
    job = {**long(), "MODEL": model, "SCHEME": scheme}
    found = run("crossvalidation", **job, OUTPUT=TEMP)
    assert found["RMSE"] == run("spacetimekriging", **job, OUTPUT_VALIDATION=TEMP)["RMSE"]
    held = SAMPLES.coordinates[:, column] == SAMPLES.coordinates[20, column]
    expected = spacetime_kriging(SAMPLES.take(~held), MODELS["sum_metric"]).predict(SAMPLES.coordinates[held])
    assert columns(found["OUTPUT"])["estimate"][held] == pytest.approx(expected.estimate)
    with pytest.raises(QgsProcessingException, match="Choose the time field"):
        run("crossvalidation", **{**job, "TIME_FIELD": None})


@pytest.mark.parametrize(("kind", "words"), [("spacetime", "sum-metric"), ("pooled", "pooled, scaled")])
def test_saved_models_still_work(kind, words):
    result = run("crossvalidation", **long(), MODEL=DATA / "models" / f"{kind}.json")
    assert f"(from the file): {words}" in result["log"].text
    assert 0.5 < result["MSSE"] < 2


def test_rows_without_a_time_are_counted(model):
    result = run("spacetimekriging", **long(["soon", None, *dates(STEPS[2:])]), MODEL=model, OUTPUT_VALIDATION=TEMP)
    assert "1 where 't' is not a date (such as 'soon'); 1 where 't' is empty" in result["log"].warnings
    assert len(columns(result["OUTPUT_VALIDATION"])["time"]) == len(STEPS) - 2


def test_dates_can_be_grouped_and_their_order_given(model):
    job = {**long(dates(STEPS - 5, "%d/%m/%Y")), "DATE_ORDER": 1, "TIME_STEP": 3}
    text = run("spacetimekriging", **job, MODEL=model, OUTPUT_VALIDATION=TEMP)["log"].text
    assert "2 time(s), from 2024-02-26 to 2024-03-04" in text


def test_only_the_same_place_at_the_same_time_is_a_duplicate(model):
    times = ["2024-01-01", "2024-01-01", "2024-01-01 00:00:01", "2024-01-01"]
    source = points([[0, 0], [0, 0], [0, 0], [9e6, 0]], z=[1, 3, 7, 5], t=times)
    result = run("spacetimekriging", INPUT=source, FIELD="z", TIME_FIELD="t", MODEL=model, OUTPUT_VALIDATION=TEMP)
    assert columns(result["OUTPUT_VALIDATION"])["observed"].tolist() == [2, 7, 5]


def test_imputed_values_stay_below_their_limit(model):
    limit = round(np.quantile(SAMPLES.values, 0.15))
    cells = [f"<{limit}" if value < limit else str(value) for value in SAMPLES.values]
    result = run("spacetimekriging", **long(values=cells), CENSORED=4, MODEL=model, OUTPUT_VALIDATION=TEMP)
    imputed = columns(result["OUTPUT_VALIDATION"])["observed"][SAMPLES.values < limit]
    assert (imputed < limit).all()
    assert imputed.mean() == pytest.approx(SAMPLES.values[SAMPLES.values < limit].mean(), rel=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: long(dates(STEPS - 5, "%d/%m/%Y")), "'04/03/2024' may be 2024-03-04 or 2024-04-03"),
        (lambda: {"TIME_FIELD": None}, "Choose either a time field"),
        (lambda: {"TIMES": "3"}, "not a date"),
        (lambda: {"TIMES": "2024-03-09 06:00", "MODEL_TYPE": 4}, "no sample at 2024-03-09 06:00:00"),
        (lambda: {**long(STEPS), "TIME_STEP": 2}, "needs dates"),
        (lambda: long(values=np.ones(len(STEPS))), "same value"),
    ],
)
def test_wrong_input_is_explained(changes, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("spacetimekriging", **{**long(), **changes()}, **GRID, OUTPUT=TEMP)


def test_a_model_of_dates_is_refused_for_numbers(tmp_path):
    path = run("spacetimevariogram", **long(), MODEL_TYPE=1, OUTPUT_MODEL=tmp_path / "m.json")["OUTPUT_MODEL"]
    assert json.loads(Path(path).read_text())["time_unit"] == "days"
    with pytest.raises(QgsProcessingException, match="made for times that are dates"):
        run("spacetimekriging", **long(STEPS), MODEL=path, OUTPUT_VALIDATION=TEMP)


def test_cancelling_leaves_no_raster(model, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 20 and log.cancel())
    with pytest.raises(QgsProcessingException):
        run("spacetimekriging", log, **long(), **GRID, MODEL=model, OUTPUT=tmp_path / "out.tif")
    assert log.progress() < 100
    assert not (tmp_path / "out.tif").exists()
