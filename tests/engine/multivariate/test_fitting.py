import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from geostat_toolbox.engine import GeostatError, ModelFile, NormalScore, cross_validate
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.fitting.selection import FitOptions
from geostat_toolbox.engine.fitting.terms import Term
from geostat_toolbox.engine.multivariate.estimator import cokriging
from geostat_toolbox.engine.multivariate.fitting import fit_coregionalization
from geostat_toolbox.engine.multivariate.model import Coregionalization, correlations
from geostat_toolbox.engine.multivariate.variograms import CrossVariograms, cross_variograms, pairs
from geostat_toolbox.engine.variogram.experimental import ExperimentalVariogram as Variogram
from geostat_toolbox.engine.variogram.lags import Lags
from kit.coregionalized import COPPER, GSTAT, LAYOUTS, ZINC, meuse_model, pair_model, simulated_pair

DISTANCE = np.linspace(20, 400, 15)
SPHERICAL = FitOptions([Term("nugget"), Term("spherical")])


def table(gammas):
    parts = {pair: Variogram(DISTANCE, gamma, np.full(15, 200)) for pair, gamma in gammas.items()}
    return CrossVariograms("abc"[: max(parts)[1] + 1], parts)


def test_direct_and_cross_variograms_agree_with_gstat():
    for (first, second), part in cross_variograms(LAYOUTS["same"], Lags(100, 1500)).parts.items():
        expected = GSTAT["variograms"][".".join(dict.fromkeys("abc"[first] + "abc"[second]))]
        assert part.gamma == approx(expected["gamma"], abs=1e-12) and part.distance == approx(expected["dist"])
        assert part.pairs * (1 if first == second else 2) == approx(expected["np"])  # gstat counts both orders


def test_the_pseudo_cross_variogram_follows_its_definition(heard):
    (a, b), lags = LAYOUTS["apart"], Lags(200, 1000)
    found = cross_variograms([a, replace(b, values=-b.values)], lags)
    classes = np.ceil(np.linalg.norm(a.coordinates[:, None] - b.coordinates, axis=-1) / 200)
    x, y = ((each.values - each.values.mean()) / each.values.std() for each in (a, b))
    halves = np.array([np.square(x[:, None] - y)[classes == k].mean() / 2 for k in range(1, 6)])
    assert found.pseudo == {(0, 1)}
    assert found.parts[0, 1].gamma == approx(-(halves - halves[0]) * a.values.std() * b.values.std())
    assert found.parts[0, 1].pairs.tolist() == [(classes == k).sum() for k in range(1, 6)]


def test_exact_variograms_give_their_model_back():
    truth = pair_model(-0.7)
    model = fit_coregionalization(table({pair: truth.gamma_along(*pair, DISTANCE) for pair in pairs(2)})).model
    assert [each.type for each in model.structures] == ["nugget", "spherical"]
    assert model.structures[1].range == approx(250, rel=1e-3)
    assert model.sills == approx(truth.sills, rel=0.011, abs=1e-3)  # the cross sills are shrunk by 1%


@pytest.mark.filterwarnings("ignore:.*weakly")
@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_the_fit_is_valid_whatever_the_cross_variograms_say(seed):
    random, rise = np.random.default_rng(seed), np.minimum(DISTANCE / 200, 1)
    gammas = {(i, j): rise * (random.uniform(0.8, 1.2, 15) if i == j else random.normal(0, 3)) for i, j in pairs(3)}
    model = fit_coregionalization(table(gammas), SPHERICAL).model
    points = np.c_[np.tile(random.uniform(0, 300, (20, 2)), (3, 1)), np.repeat([0, 1, 2], 20)]
    assert np.linalg.eigvalsh(model.covariance(points, points))[0] > 0


@pytest.mark.parametrize("shared", [True, False])
def test_a_simulated_correlation_is_found_and_gains_accuracy(shared, heard):
    random = np.random.default_rng(3)
    places = random.uniform(0, 1000, (400, 2))
    a, b = simulated_pair(pair_model(-0.85, 200), places[:150] if shared else random.uniform(0, 1000, (150, 2)), places)
    model = fit_coregionalization([a, b]).model
    assert correlations(model.sills.sum(axis=0))[0, 1] == approx(-0.81, abs=0.15)
    fitted, ideal = (cross_validate(cokriging(a, [b], each)) for each in (model, pair_model(-0.85, 200)))
    assert fitted.rmse < 1.1 * ideal.rmse and not heard.warned("weakly")


def test_the_units_of_a_variable_change_nothing():
    plain, scaled = (
        fit_coregionalization([ZINC, replace(COPPER, values=factor * COPPER.values + 3)], SPHERICAL).model
        for factor in (1, 1e6)
    )
    assert scaled.sills == approx(plain.scaled([1, 1e6]).sills, rel=1e-5)


def test_an_unrelated_variable_draws_a_warning_and_a_fixed_sill_an_error(heard):
    fit_coregionalization([ZINC, replace(COPPER, values=np.random.default_rng(0).normal(size=155))], SPHERICAL)
    assert heard.warned("only weakly related")
    with pytest.raises(GeostatError, match="cannot be fixed"):
        fit_coregionalization([ZINC, COPPER], FitOptions([Term("spherical", {"sill": 1.0})]))


def test_a_model_file_gives_the_same_model_back():
    model = replace(meuse_model(0, 1, 2, azimuth=30, ratio=0.5), transforms=[NormalScore().fitted(COPPER), None])
    found = parse_model(ModelFile(model).to_text(), Coregionalization).model
    assert (found.sills == model.sills).all()
    assert (found.variables, found.structures, found.transforms) == (
        model.variables,
        model.structures,
        model.transforms,
    )


@pytest.mark.parametrize(
    ("sills", "message"),
    [
        ([[1, 2], [2, 1]], r"structures\[1\].*not positive semidefinite"),
        ([[1e-12, 1], [1, 1e6]], "not positive semidefinite"),
        ([[1, 0.5], [0.4, 1]], "symmetric"),
        ([[1, 0], [0]], r"structures\[1\].sills.*2 lists of 2"),
        ([[1, "a"], [0, 1]], "numbers only"),
        (None, "2 lists of 2"),
    ],
)
def test_invalid_sills_in_a_file_are_refused(sills, message):
    data = json.loads(ModelFile(pair_model()).to_text())
    data["structures"][1]["sills"] = sills
    with pytest.raises(GeostatError, match=message):
        parse_model(json.dumps(data), Coregionalization)
