from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from kit.data import gaussian_field, nugget_plus
from kit.fault_files import fault_layer
from kit.qgis import TEMP, columns, points, read_raster, run

BORING = (500211, 5700071)
SITE = {"FIELD": "As", "EXTENT": "500000,500300,5700000,5700200", "CELL_SIZE": 4, "OUTPUT": TEMP}
LOT_A = np.s_[..., :37]


def at_the_boring(**others):
    places = points([BORING, np.add(BORING, (0, 8)), np.add(BORING, (0, 60))], "EPSG:25832")
    given = {"INPUT": fault_layer("site"), "FIELD": "As", "TARGETS": places, "OUTPUT_TARGETS": TEMP, "THRESHOLDS": "40"}
    result = run("autokriging", **given, **others)
    return result, columns(result["OUTPUT_TARGETS"])


def test_the_hot_spot_is_on_the_map_by_name_and_its_model_repeats_it(tmp_path):
    result, found = at_the_boring(OUTPUT_REPORT=TEMP, OUTPUT_MODEL=tmp_path / "m.json")
    assert [found[key][0] for key in ("estimate", "lower", "upper", "probability")] == pytest.approx([2410] * 3 + [1])
    assert found["lower"][1] < 40 < found["estimate"][1] < found["upper"][1] < 2410
    assert 0.5 < found["probability"][1] < 0.95
    assert found["estimate"][2] < 20
    assert result["VERDICT"] == "caution"
    assert "SB-35" in result["log"].warnings and "SB-35" in Path(result["OUTPUT_REPORT"]).read_text()
    assert at_the_boring(MODEL=tmp_path / "m.json")[1]["estimate"] == pytest.approx(found["estimate"])


def test_a_dropped_suspect_is_off_the_map_and_cannot_be_kept_too():
    assert at_the_boring(DROP_OUTLIERS=True)[1]["estimate"].max() < 20
    with pytest.raises(QgsProcessingException, match="contradict"):
        at_the_boring(DROP_OUTLIERS=True, KEEP_OUTLIERS=True)


def test_the_normal_score_invents_no_hot_spot():
    found = read_raster(run("ordinarykriging", INPUT=fault_layer("site"), TRANSFORM=2, **SITE)["OUTPUT"])
    assert found[LOT_A].max() < 60
    assert found.max() > 2000


def test_simulation_keeps_the_hot_spot_in_its_lot():
    found = read_raster(run("gaussiansimulation", INPUT=fault_layer("site"), REALIZATIONS=40, **SITE)["OUTPUT"])
    assert found[LOT_A].max() < 150
    for lot, truth in ((found[LOT_A], 12.8), (found[..., 38:], 34.5)):
        low, high = np.quantile(lot.mean(axis=(1, 2)), [0.05, 0.95])
        assert low < truth < high


@pytest.mark.parametrize(
    ("algorithm", "others", "change"),
    [("autokriging", {}, 0.1), ("ordinarykriging", {"TRANSFORM": 2}, 0.1), ("gaussiansimulation", {}, 0.2)],
)
def test_a_hundredfold_value_shows_nearby_and_leaves_the_clean_half_alone(algorithm, others, change):
    field = gaussian_field(nugget_plus(0.15, "exponential", 0.5, 300), 70, seed=4)
    clean = 10 * np.exp(field.values)
    row = np.linalg.norm(field.coordinates - [750, 500], axis=1).argmin()
    neighbours = np.linalg.norm(field.coordinates - field.coordinates[row], axis=1).argsort()[1:9]
    spoilt = np.where(np.arange(70) == row, 100 * np.median(clean[neighbours]), clean)
    targets = points(np.r_[[field.coordinates[row] + [4, 0]], np.mgrid[10:500:40, 10:1000:40].reshape(2, -1).T])
    maps = []
    for values in (clean, spoilt):
        given = {"INPUT": points(field.coordinates, v=values), "FIELD": "v", "TARGETS": targets, **others}
        found = columns(run(algorithm, OUTPUT_TARGETS=TEMP, **given)["OUTPUT_TARGETS"])
        maps.append(np.mean([found[key] for key in found if key == "estimate" or key.startswith("sim_")], axis=0))
    assert maps[1][0] > spoilt[row] / 4
    assert maps[1][1:].mean() == pytest.approx(maps[0][1:].mean(), rel=change)
