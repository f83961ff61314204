import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from geostat_toolbox.engine import GeostatError, Model, ModelFile, Structure
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.indicators.fitting import fit_indicators
from geostat_toolbox.engine.indicators.model import Coding, IndicatorModel
from kit.data import MEUSE_MODEL, gaussian_field, nugget_plus
from kit.jura import ROCKS, jura


@pytest.mark.parametrize("coding", [Coding([0.5, 1, 2]), Coding(classes=["a", "b", "c"])])
def test_a_shared_model_has_each_indicators_variance_and_survives_its_file(coding):
    model = IndicatorModel.sharing(MEUSE_MODEL, coding, np.array([0.1, 0.3, 0.6]))
    assert_allclose([each.sill for each in model.models], [0.09, 0.21, 0.24])
    read = parse_model(ModelFile(model).to_text(), IndicatorModel).model
    assert read == model
    assert read.groups == [[0, 1, 2]]


def test_only_proportional_models_share_their_weights():
    models = [MEUSE_MODEL, nugget_plus(0.06, "spherical", 0.59, 900), MEUSE_MODEL.scaled(1 / 3)]
    assert IndicatorModel(Coding([1, 2, 3]), models).groups == [[0, 2], [1]]


def test_wrong_models_are_refused():
    with pytest.raises(GeostatError, match="needs a sill"):
        IndicatorModel(Coding([1]), [Model([Structure("linear", slope=1)])])
    text = ModelFile(IndicatorModel(Coding([1, 2]), [MEUSE_MODEL] * 2)).to_text()
    with pytest.raises(GeostatError, match="rising order"):
        parse_model(text.replace("2.0", "0.5"), IndicatorModel)
    with pytest.raises(GeostatError, match=r"indicators\[1\].threshold"):
        parse_model(text.replace('"threshold": 2.0', '"class": "a"'), IndicatorModel)


def test_each_fit_follows_the_share_of_pairs_that_its_threshold_divides():
    samples, thresholds = gaussian_field(nugget_plus(0, "spherical", 1, 150), 500), [-0.8, 0]
    apart = pdist(samples.coordinates)
    for threshold, model in zip(thresholds, fit_indicators(samples, Coding(thresholds)).models):
        divided = pdist(samples.values[:, None] <= threshold, "hamming")
        for pairs in (np.abs(apart - lag) < 20 for lag in (40, 80, 200)):
            assert_allclose(model.gamma_along(apart[pairs]).mean(), divided[pairs].mean() / 2, rtol=0.15)


def test_rare_classes_take_the_shared_variogram(heard):
    own, shared = (fit_indicators(jura("Rock"), Coding(classes=ROCKS), shared) for shared in (False, True))
    assert shared.shared
    assert [a == b for a, b in zip(own.models, shared.models)] == [rock == "Portlandian" for rock in ROCKS]
    assert "class 'Portlandian'" in heard.messages[0]
