import json

import numpy as np
import pytest

from geostat_toolbox.engine import GeostatError, Model, ModelFile, Structure
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from geostat_toolbox.engine.spacetime.pooled import PooledModel, Pooling
from kit.data import nugget_plus
from kit.series import MODELS

PART = [{"type": "exponential", "sill": 1, "range": 5}]


@pytest.mark.parametrize("model", [*MODELS.values(), PooledModel(MODELS["metric"].joint, Pooling.MEAN)])
def test_a_model_survives_its_file(model):
    assert parse_model(ModelFile(model).to_text(), SpaceTimeModel, PooledModel).model == model


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"space": PART}, "both 'space' and 'time'"),
        ({"joint": PART}, "needs a 'speed'"),
        ({"joint": PART, "speed": 0}, "'speed' must be above 0"),
        ({"space": PART, "time": PART, "product": -1}, "'product' must be"),
        ({"space": [{"type": "linear", "slope": 1}], "time": PART, "product": 1}, "each with a sill"),
        ({"space": PART, "time": [{**PART[0], "ratio": 0.5}], "product": 1}, "no directions"),
        ({"joint": [{"type": "exponential", "sill": 1}], "speed": 1}, r"joint\[0\].range"),
    ],
)
def test_a_wrong_model_is_refused(keys, message):
    with pytest.raises(GeostatError, match=message):
        parse_model(json.dumps({"format": "geostat-model", "version": 1, "kind": "spacetime", **keys}), SpaceTimeModel)


def test_a_spherical_joint_part_is_refused_on_the_sphere():
    SpaceTimeModel(joint=nugget_plus(1, "spherical", 1, 1), speed=1).check_dimensions(3)
    with pytest.raises(GeostatError, match="at most 3 dimensions"):
        SpaceTimeModel(joint=nugget_plus(1, "spherical", 1, 1), speed=1).check_dimensions(4)


def test_an_area_averages_out_every_nugget_but_that_of_time():
    space, time, joint = (Model([Structure("nugget", sill)]) for sill in (1, 2, 4))
    model, point = SpaceTimeModel(space, time, joint, product=8), np.zeros((1, 3))
    assert model.covariance(point, point).item() == model.sill == 23
    assert model.covariance(point, point, nugget=False).item() == 2
