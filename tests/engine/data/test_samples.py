import numpy as np
import pytest

from geostat_toolbox.engine import GeostatError, Samples
from geostat_toolbox.engine.data.duplicates import Duplicates, merge_duplicates

TRIPLE = Samples([(0, 0), (500, 0), (0, 0), (1e-8, 0), (0, 1e-3)], [2, 9, 1, 6, 7])


@pytest.mark.parametrize(("rule", "value"), [("AVERAGE", 3), ("FIRST", 2), ("MAXIMUM", 6), ("MINIMUM", 1)])
def test_samples_at_or_almost_at_one_place_are_merged(heard, rule, value):
    assert sorted(merge_duplicates(TRIPLE, Duplicates[rule])[0].values) == sorted([value, 9, 7])
    assert heard.warned("3 samples share 1 place")


def test_duplicates_can_be_refused_and_stay_when_they_have_errors():
    with pytest.raises(GeostatError, match="3 samples share 1 place"):
        merge_duplicates(TRIPLE, Duplicates.REFUSE)
    assert len(merge_duplicates(TRIPLE.with_values(TRIPLE.values, np.ones(5)))[0]) == 5


def test_samples_are_checked_and_copied():
    with pytest.raises(GeostatError, match="NaN"):
        Samples([0, 1], [1, np.nan])
    values = np.ones(2)
    samples = Samples([0, 1], values)
    values[0] = 5
    assert samples.values[0] == 1
