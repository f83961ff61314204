import numpy as np
import pytest
from scipy import special

from geostat_toolbox.engine import GeostatError, Kriging, Model, Samples, Structure, gaussian_simulation
from geostat_toolbox.engine.design.criteria import Criterion
from geostat_toolbox.engine.design.network import Site
from geostat_toolbox.engine.design.plans import Area, Goal, design_sampling, reduce_network

MODELS = {
    "spherical": Model([Structure("nugget", 0.1), Structure("spherical", 1, 5)]),
    "linear": Model([Structure("linear", slope=300)]),
    "anisotropic": Model([Structure("nugget", 1e-8), Structure("gaussian", 1e-6, 4, azimuth=30, ratio=0.5)]),
}
RNG = np.random.default_rng(3)
STATIONS, CANDIDATES, TARGETS = (RNG.uniform(0, 10, (count, 2)) for count in (14, 25, 150))
SAMPLES = Samples(STATIONS, np.sin(STATIONS[:, 0] / 2))
AREA = Area(TARGETS, TARGETS[:0])
VARIANCES = {Criterion.MEAN_VARIANCE: np.mean, Criterion.MAXIMUM_VARIANCE: np.max}


def kriged(model, points, criterion):
    return VARIANCES[criterion](Kriging(Samples(points, np.zeros(len(points))), model).predict(TARGETS).variance)


def brute_force(value, options, count):
    chosen = []
    for _ in range(count):
        chosen.append(min(set(range(options)) - set(chosen), key=lambda each: value([*chosen, each])))
    return value(chosen)


@pytest.mark.parametrize("criterion", VARIANCES)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("samples", [SAMPLES, None], ids=["infill", "first"])
def test_a_design_is_what_kriging_gives_and_no_worse_than_brute_force(samples, model, criterion):
    def value(rows):
        return kriged(model, np.r_[STATIONS[: 14 if samples else 0], CANDIDATES[rows]], criterion)

    plan = design_sampling(Site(model), samples, CANDIDATES, 4, Goal(AREA, criterion))
    np.testing.assert_allclose(plan.curve[1:], [value(plan.chosen[: k + 1]) for k in range(4)], rtol=1e-3)
    assert np.isnan(plan.curve[0]) == (samples is None)
    assert value(plan.chosen) <= brute_force(value, 25, 4) * (1 + 1e-9)


@pytest.mark.parametrize("criterion", VARIANCES)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_reduction_is_what_kriging_gives_and_no_worse_than_brute_force(model, criterion):
    def value(rows):
        return kriged(model, np.delete(STATIONS, rows, axis=0), criterion)

    plan = reduce_network(Site(model), SAMPLES, 6, Goal(AREA, criterion))
    np.testing.assert_allclose(plan.curve, [value(plan.chosen[:k]) for k in range(7)], rtol=1e-3)
    assert value(plan.chosen) <= brute_force(value, 14, 6) * (1 + 1e-9)


def test_exchanges_move_the_first_pick_off_the_centre():
    line = np.linspace(0, 12, 25)[:, None]
    plan = design_sampling(Site(MODELS["linear"]), None, line, 2, Goal(Area(line + 0.01, line[:0])))
    assert 12 not in plan.chosen
    assert abs(plan.chosen.sum() - 24) <= 1


def test_wrong_decisions_are_those_of_simulated_campaigns():
    model = MODELS["spherical"]
    plan = design_sampling(Site(model), SAMPLES, CANDIDATES, 5, Goal(AREA, Criterion.WRONG_DECISIONS, 0.3))
    today = Kriging(SAMPLES, model).predict(TARGETS)
    assert plan.curve[0] == pytest.approx(special.ndtr(-abs(today.estimate - 0.3) / today.stddev).mean(), rel=1e-3)
    new = CANDIDATES[plan.chosen]
    simulation = gaussian_simulation(model, np.r_[new, TARGETS], SAMPLES)
    truths = np.array(list(simulation.realizations(1500))).T
    later = Samples(np.r_[STATIONS, new], np.r_[np.tile(SAMPLES.values[:, None], 1500), truths[:5]])
    wrong = (Kriging(later, model).predict(TARGETS).estimate > 0.3) != (truths[5:] > 0.3)
    assert plan.curve[-1] == pytest.approx(wrong.mean(), rel=0.02)


def test_impossible_counts_are_refused():
    site = Site(MODELS["spherical"])
    with pytest.raises(GeostatError, match="only 2 distinct"):
        design_sampling(site, SAMPLES, np.r_[STATIONS, CANDIDATES[[0, 0, 1]]], 3, Goal(AREA))
    with pytest.raises(GeostatError, match="At most 13"):
        reduce_network(site, SAMPLES, 14, Goal(AREA))
