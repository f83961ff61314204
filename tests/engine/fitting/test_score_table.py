import numpy as np
import pytest
from scipy import special

from geostat_toolbox.engine import GeostatError, NormalScore, Samples
from geostat_toolbox.engine.base.json_node import Node
from geostat_toolbox.engine.data.transforms import transform_from_json
from geostat_toolbox.engine.fitting.score_table import suited_series_table, suited_table
from kit.data import gaussian_field, nugget_plus

PLACES = np.random.default_rng(0).uniform(0, 1000, (150, 2))
NOISE = np.random.default_rng(1).normal(size=150)


def plume(radius=170, centre=800):
    return 12 * (1 + 300 * np.exp(-np.square((PLACES - centre) / radius).sum(axis=1))) * np.exp(0.3 * NOISE)


def chosen(values, places=PLACES):
    samples = Samples(places, values)
    return suited_table(samples, NormalScore().fitted(samples))


def test_a_whole_share_is_the_standardized_logarithm_above_its_origin():
    ranks = NormalScore.of(plume())
    origin = 2 * ranks.values[0] - ranks.values[len(ranks.values) // 10]
    table = ranks.eased(1.0)
    values = np.geomspace(8, 3000, 50)
    assert np.corrcoef(table.forward(values), np.log(values - origin))[0, 1] > 0.99999
    scores = table.forward(plume())
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.02)
    assert ranks.eased(0.75).forward(plume()) == pytest.approx(0.75 * scores + 0.25 * ranks.forward(plume()))


def test_the_share_is_saved_and_checked():
    table = chosen(plume())
    assert transform_from_json(Node(table.to_json(), "transform")) == table
    assert "log_share" not in NormalScore.of(plume()).to_json()
    with pytest.raises(GeostatError, match="log_share"):
        NormalScore(log_share=2)


def test_a_plume_is_eased_in_any_order_and_unit_and_a_sink_is_its_mirror():
    table = chosen(plume())
    assert table.log_share > 0
    assert chosen(1e-6 * plume()[::-1] - 5, PLACES[::-1] / 1000).scores == pytest.approx(table.scores, abs=1e-6)
    assert chosen(-plume()).forward(-plume()) == pytest.approx(-table.forward(plume()))


@pytest.mark.parametrize("floor", [0, 10])
def test_a_plume_among_non_detects_is_eased(floor):
    assert chosen(np.where(plume() < 20, floor, plume())).log_share > 0


@pytest.mark.parametrize(
    "shape",
    [np.exp, np.positive, special.ndtr, lambda z: np.maximum(z, 0) ** 2, lambda z: z + 15 * np.tanh(4 * z)],
    ids=["lognormal", "normal", "uniform", "rain", "two levels"],
)
def test_a_field_with_one_histogram_keeps_its_ranks(shape):
    field = gaussian_field(nugget_plus(0.1, "spherical", 0.9, 400), 150)
    samples = field.with_values(shape(field.values))
    ranks = NormalScore().fitted(samples)
    assert suited_table(samples, ranks) is ranks


def test_the_top_of_a_narrow_plume_is_in_the_table_and_a_lone_value_is_not():
    values = plume(70, 600)
    assert NormalScore().fitted(Samples(PLACES, values)).hot_above < values.max()
    table = chosen(values)
    assert table.inverse(table.forward(values)) == pytest.approx(values)
    lone = np.where(np.arange(150) == PLACES.sum(axis=1).argmin(), 1e6, plume())
    assert chosen(lone).values[-1] < 2.5 * plume().max()


def test_a_hot_spot_beside_a_plume_takes_the_score_of_its_neighbours():
    spot = PLACES.sum(axis=1).argmin()
    values = np.where(np.arange(150) == spot, 1200, plume())
    table = chosen(values)
    assert 8 < table.inverse(table.apply(Samples(PLACES, values)).values)[spot] < 18


def test_a_plume_that_is_visited_again_and_again_is_eased():
    places = np.c_[np.tile(PLACES, (3, 1)), np.repeat([0, 1, 2], 150)]
    samples = Samples(places, np.r_[plume(centre=760), plume(centre=780), plume()])
    table = suited_series_table(samples, NormalScore().whole(samples))
    assert table.log_share > 0 and table.hot_above is None
    assert table.values[-1] > samples.values.max()
