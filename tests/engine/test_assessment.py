import numpy as np
import pytest

from geostat_toolbox.engine import Folds, NormalScore, Samples, cross_validate, ordinary_kriging
from geostat_toolbox.engine.assessment import assess
from geostat_toolbox.engine.base.feedback import Finding, Severity
from geostat_toolbox.engine.base.verdict import Verdict
from geostat_toolbox.engine.estimation.layout import Layout
from geostat_toolbox.engine.kriging.methods import Options
from kit.data import gaussian_field, nugget_plus

MODEL = nugget_plus(0.05, "spherical", 0.95, 400)
RANDOM = np.random.default_rng(0).uniform(0, 1000, (150, 2))


def units(points, targets=None):
    return Layout(Samples(points, np.zeros(len(points)))).units(targets)


def same_partition(first, second):
    return len(set(zip(first, second))) == len(set(first)) == len(set(second))


def lines(count=8, length=100):
    line, step = np.divmod(np.arange(count * length), length)
    return np.c_[line * 1000 / count, step * 1000 / length], line


def test_the_gravest_finding_decides_and_notes_do_not_count():
    note, caution, poor = (Finding(each.name, each) for each in Severity)
    assert [Verdict.of(each).word for each in ([note], [note, caution], [caution, poor])] == ["good", "caution", "poor"]
    assert Verdict.of([caution, note]).including([poor, caution]).reasons == (poor, caution)


def test_scattered_and_gridded_samples_are_left_out_one_by_one():
    for points in (RANDOM, np.mgrid[:12, :12].reshape(2, -1).T, np.c_[np.arange(30.0), np.arange(30.0)]):
        assert len(set(units(points))) == len(points)


def test_turned_lines_are_found_unless_the_targets_lie_on_them():
    points, line = lines()
    points = points @ [[0.8, 0.6], [-0.6, 0.8]] + np.random.default_rng(1).normal(0, 1, points.shape)
    assert same_partition(units(points), line)
    assert len(set(units(points, points + 1))) == len(points)


def test_crossing_lines_are_cut_into_pieces():
    points, _ = lines(length=250)
    sizes = np.bincount(units(np.r_[points, points[:, ::-1] + 0.5]))
    assert len(sizes) > 10
    assert np.median(sizes) > 5


@pytest.mark.parametrize("slant", [0, 0.3])
def test_boreholes_are_found_without_a_field(slant):
    hole, depth = np.divmod(np.arange(300), 20)
    assert same_partition(units(np.c_[RANDOM[hole] + slant * depth[:, None], -depth]), hole)


def test_a_clear_field_is_good_and_a_wild_sample_does_not_make_it_poor():
    samples = gaussian_field(MODEL, 150)
    assert assess(ordinary_kriging(samples, MODEL)).word == "good"
    wild = samples.with_values(np.r_[1000, samples.values[1:]])
    assert assess(ordinary_kriging(wild, MODEL)).word == "caution"


def test_a_map_that_a_wild_sample_spoils_blames_it_and_asks_for_no_denser_samples():
    samples = gaussian_field(MODEL, 150)
    text = assess(ordinary_kriging(samples.with_values(np.r_[1e31, samples.values[1:]]), MODEL)).text
    assert "Around the isolated samples" in text and "denser" not in text


def test_clean_ground_that_a_given_model_of_plain_ranks_maps_too_high_beside_a_plume_is_named():
    plume = 1 + 300 * np.exp(-np.square((RANDOM - 800) / 170).sum(axis=1))
    samples = Samples(RANDOM, 12 * plume * np.random.default_rng(0).lognormal(0, 0.3, 150))
    kriging = ordinary_kriging(samples, nugget_plus(0.4, "spherical", 0.6, 600), Options(transform=NormalScore()))
    assert cross_validate(kriging).prediction.estimate[plume < 1.1].mean() > 2 * 12
    assert "Where values are low, the map is too high" in assess(kriging).text


def test_skewed_values_that_follow_their_model_are_good():
    scores = gaussian_field(MODEL, 150)
    samples = scores.with_values(np.exp(1.2 * scores.values))
    assert assess(ordinary_kriging(samples, MODEL, Options(transform=NormalScore()))).word == "good"


def test_noise_is_poor():
    assert assess(ordinary_kriging(Samples(RANDOM, np.random.default_rng(2).normal(size=150)), MODEL)).word == "poor"


def test_of_many_samples_some_stand_for_all():
    generator = np.random.default_rng(3)
    points = generator.uniform(0, 1000, (6000, 2))
    samples = Samples(points, np.sin(points[:, 0] / 50) + generator.normal(0, 0.2, 6000))
    kriging = ordinary_kriging(samples, MODEL)
    held = cross_validate(kriging, Folds().thinned(samples))
    assert 300 < held.count <= 2000
    assert held.rmse == pytest.approx(cross_validate(kriging).rmse, rel=0.1)


@pytest.mark.parametrize(("shift", "severities"), [(0, []), (900, [Severity.CAUTION]), (5000, [Severity.POOR])])
def test_the_farther_a_map_lies_the_graver_the_finding(shift, severities):
    targets = np.mgrid[0:1000:30, 0:1000:30].reshape(2, -1).T + np.array([shift, 0])
    assert [each.severity for each in Layout(Samples(RANDOM, np.zeros(150))).reach_findings(targets)] == severities
