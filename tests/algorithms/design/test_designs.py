import numpy as np
import pytest
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Grid, Samples, ordinary_kriging
from kit.barriers import LAND, SHORE, SPHERICAL, estimates, halves, in_lake, lines, scattered
from kit.qgis import TEMP, box, columns, layer, points, run, save_model

CELLS = Grid.from_extent((0, 0, 1000, 1000), 10).centres()


@pytest.fixture
def given(tmp_path):
    mask = layer("Polygon", [box(0, 0, 1000, 1000)])
    return {"MODEL": save_model(tmp_path / "model.json", SPHERICAL), "MASK": mask, "OUTPUT": TEMP}


def wells(places):
    return {"INPUT": points(places, z=places[:, 0] / 300), "FIELD": "z"}


def places_of(results):
    return np.array([tuple(each.geometry().asPoint()) for each in results["OUTPUT"].getFeatures()])


def variances(places):
    return ordinary_kriging(Samples(places, np.zeros(len(places))), SPHERICAL).predict(CELLS).variance


@pytest.mark.parametrize(("criterion", "summary"), [(0, np.mean), (1, np.max)])
def test_before_and_after_are_what_kriging_gives(criterion, summary, given, tmp_path):
    old = scattered(40)
    results = run(
        "samplingdesign", **wells(old), **given, COUNT=8, CRITERION=criterion, OUTPUT_REPORT=tmp_path / "r.html"
    )
    assert results["BEFORE"] == pytest.approx(summary(variances(old)), rel=0.03)
    assert results["AFTER"] == pytest.approx(summary(variances(np.r_[old, places_of(results)])), rel=0.03)
    fields = columns(results["OUTPUT"])
    assert fields["rank"].tolist() == list(range(1, 9))
    assert fields["gain"].sum() == pytest.approx(results["BEFORE"] - results["AFTER"])


def test_a_model_alone_gives_a_first_design_with_a_place_in_each_domain(given, tmp_path):
    domains = layer("Polygon", [box(0, 0, 900, 1000), box(900, 0, 1000, 100)])
    results = run("samplingdesign", **given, COUNT=4, DOMAINS=domains, OUTPUT_REPORT=tmp_path / "r.html")
    x, y = places_of(results).T
    assert results["BEFORE"] is None
    assert (x > 900).sum() == 1
    assert y[x > 900] < 100
    assert 1 < results["AFTER"] < 1.4


@pytest.mark.parametrize("name", ["BARRIERS", "DOMAINS"])
def test_a_design_honours_barriers_and_domains(name, given):
    old, cells = in_lake(scattered(40)), in_lake(CELLS) if name == "BARRIERS" else CELLS
    division = {name: layer("Polygon", [LAND]) if name == "BARRIERS" else halves()}
    results = run("samplingdesign", **wells(old), **given, **division, COUNT=5)
    both = np.r_[old, places_of(results)]
    found = estimates("ordinarykriging", both, both[:, 0], cells[::7], MODEL=given["MODEL"], **division)
    assert not found["log"].warnings
    assert results["AFTER"] == pytest.approx(np.mean(found["stddev"] ** 2), rel=0.01)


def test_without_a_mask_or_a_model_the_new_places_stay_in_the_lake():
    old = in_lake(scattered(40))
    given = {"INPUT": points(old, z=np.sin(old / 150).sum(axis=1)), "FIELD": "z"}
    new = places_of(run("samplingdesign", **given, BARRIERS=lines(SHORE), COUNT=12, OUTPUT=TEMP))
    assert len(in_lake(new)) == 12


def test_wrong_decisions_pick_the_candidates_near_the_limit(given):
    old, candidates = scattered(60), scattered(200, 1)
    source = {"INPUT": points(old, z=old[:, 0] / 60), "FIELD": "z", "CANDIDATES": points(candidates)}
    results = run("samplingdesign", **source, **given, COUNT=5, CRITERION=2, LIMIT=5)
    new = places_of(results)
    assert set(map(tuple, new)) <= set(map(tuple, candidates))
    today = ordinary_kriging(Samples(old, old[:, 0] / 60), SPHERICAL)
    assert abs(today.predict(new).estimate - 5).max() < 1 < np.median(abs(today.predict(candidates).estimate - 5))
    assert 0 < results["AFTER"] < results["BEFORE"] < 0.1


def test_a_twin_station_goes_first_unless_a_wall_parts_the_twins(given, tmp_path):
    old = np.r_[[[499, 500], [501, 500]], Grid.from_extent((0, 0, 1000, 1000), 250).centres()]
    results = run("networkreduction", **wells(old), **given, COUNT=3, OUTPUT_REPORT=tmp_path / "r.html")
    fields = columns(results["OUTPUT"])
    assert np.nanmin(fields["drop_order"][:2]) == 1
    assert sorted(fields["drop_order"][~np.isnan(fields["drop_order"])]) == [1, 2, 3]
    assert np.nansum(fields["loss"]) == pytest.approx(results["AFTER"] - results["BEFORE"])
    assert results["AFTER"] == pytest.approx(variances(old[np.isnan(fields["drop_order"])]).mean(), rel=0.03)
    walled = run("networkreduction", **wells(old), **given, COUNT=1, BARRIERS=lines("500 -500, 500 1500"))
    assert np.nansum(columns(walled["OUTPUT"])["loss"]) > 3 * np.nanmin(fields["loss"])


@pytest.mark.parametrize(
    ("change", "message"),
    [({"MODEL": None}, "Define model"), ({"MASK": None}, "mask or candidates"), ({"CRITERION": 2}, "and a limit")],
)
def test_what_is_missing_is_named(change, message, given):
    with pytest.raises(QgsProcessingException, match=message):
        run("samplingdesign", **{**given, **change})
