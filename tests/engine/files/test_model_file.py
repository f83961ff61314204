import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geostat_toolbox.engine import BoxCox, GeostatError, Model, ModelFile, Structure
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.files.provenance import Provenance
from geostat_toolbox.engine.search.nearest import Nearest
from kit.data import nugget_plus

BY_HAND = """{"format": "geostat-model", "version": 1,
 "structures": [{"type": "nugget", "sill": 0.05},
                {"type": "spherical", "sill": 0.59, "range": 900, "azimuth": 30, "ratio": 0.5}]}"""
FULL = ModelFile(
    Model(
        [Structure("matern", 1, 5, smoothness=2, dip=10, vertical_ratio=0.1), Structure("linear", slope=2, zonal=True)]
    ),
    Provenance(
        "pH <é>", "m", BoxCox(0.5), 1, ("dem",), "universalkriging", {"median": True}, Nearest(9, 2, 50.0), ("z",)
    ),
)
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["type", "name"]), inner),
    max_leaves=3,
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_typed_by_hand_opens(encoding):
    assert parse_model(BY_HAND.encode(encoding)).model == nugget_plus(
        0.05, "spherical", 0.59, 900, azimuth=30, ratio=0.5
    )


def test_scale_is_read_and_range_is_written():
    file = parse_model(BY_HAND.replace("spherical", "exponential").replace('"range"', '"scale"'))
    assert json.loads(file.to_text())["structures"][1]["range"] == pytest.approx(2700)


def test_everything_survives_a_round_trip():
    assert parse_model(FULL.to_text()) == FULL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "'version' is 3"),
        ('"version": 1', '"version": 1, "kind": "other"', "'kind' is 'other'"),
        ("geostat-model", "other", "'format'"),
        ('"ratio"', '"ration"', r"'structures\[1\].ration' is not a known key"),
        ("0.59", '"0.59"', r"'structures\[1\].sill' must be a number"),
        ("0.59", "NaN", r"'structures\[1\].sill' must be a number"),
        ("900", "-900", r"structures\[1\]: The 'range'"),
        ("900", '900, "range": 5', "'range' is given twice"),
        ("0.59", "0,59", "line 3"),
        ("900", "[" * 50 + "]" * 50, "nested deeper"),
        pytest.param("900", "[" * 10**5, "nested deeper", id="very deep"),
        pytest.param("900", " " * 5_000_000, "larger than", id="very large"),
    ],
)
def test_a_wrong_file_is_refused_with_the_key_at_fault(old, new, message):
    with pytest.raises(GeostatError, match=message):
        parse_model(BY_HAND.replace(old, new))


@given(JSON)
def test_any_value_at_any_key_opens_or_gets_a_message(value):
    data = json.loads(FULL.to_text())
    for holder in (data, data["structures"][0], data["transform"], data["drift"], data["neighborhood"]):
        for key, original in list(holder.items()):
            holder[key] = value
            try:
                file = parse_model(json.dumps(data))
            except GeostatError as error:
                assert str(error).endswith(".")
            else:
                assert parse_model(file.to_text()) == file
            holder[key] = original


def test_a_conflict_is_an_error_and_a_doubt_is_a_warning(heard):
    made = Provenance("zinc", "m", Logarithm(), degree=1)
    with pytest.raises(GeostatError, match="unit"):
        made.check_use(Provenance("zinc", "ft", Logarithm()))
    with pytest.raises(GeostatError, match="transform"):
        made.check_use(Provenance("zinc", "m"))
    made.check_use(Provenance("lead", "m", Logarithm()))
    assert heard.warned("made for field 'zinc'")
    assert heard.warned("residuals from a linear drift")
