import json
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from model_node.ssm import Model, load_model
from rigcore.errors import InputError
from tests.model_node.ssm.parametric.wheel import FOLD, cycles, safe_model

FIXTURE = Path(__file__).parents[3] / "fixtures" / "format2" / "model.json"


def test_a_version_2_file_still_holds_the_bistable_wheel():
    model = load_model(FIXTURE)
    assert (model.diagram().parameter, model.diagram().fold.value) == ("speed", approx(FOLD, rel=0.01))
    assert [cycle.amplitude for cycle in model.at(18).limit_cycles()] == approx(cycles(18), rel=0.02)


def test_a_model_that_is_saved_at_another_value_keeps_the_whole_family():
    loaded = Model.from_json(safe_model().at(18).to_json())
    assert (loaded.summary()["value"], loaded.summary()["extrapolated"]) == (18, True)
    assert loaded.diagram() == safe_model().diagram()
    assert str(loaded.at(15)) == str(safe_model())


@given(st.data(), st.sampled_from([None, "x", -1, 0, 1e20, [], np.nan]))
def test_a_damaged_family_is_refused_or_leaves_a_model_that_prints(data, damage):
    tree = json.loads(FIXTURE.read_bytes())
    node = tree["family"]
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key]):
            break
        node = node[key]
    node[key] = damage
    try:
        model = Model.from_json(json.dumps(tree).encode()).at(14)
    except InputError:
        return
    assert "SSM model" in str(model)
    json.dumps(model.summary(), allow_nan=False)
