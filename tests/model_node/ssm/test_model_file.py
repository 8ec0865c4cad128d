import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from model_node.ssm import Model, load_model
from rigcore.errors import InputError
from tests.model_node.ssm.systems import double_well, duffing, two_modes, van_der_pol

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format1" / "model.json"
TEXT = FIXTURE.read_text(encoding="utf-8")


def test_a_version_1_file_still_holds_the_van_der_pol_oscillator():
    model = load_model(FIXTURE)
    assert (model.signals, model.units) == (("pitch",), ("°",))
    assert model.eigenvalues[0] == approx(0.05 + 0.9987j, abs=2e-3)
    assert [(c.amplitude, c.stable) for c in model.limit_cycles()] == [(approx(2.0, rel=0.005), True)]
    assert model.score(*van_der_pol(0.1)) < 0.02


@pytest.mark.parametrize(
    ("name", "run"),
    [("duffing", duffing(0.8)), ("well", double_well(0.1)), ("resonant", two_modes(0.7, 0.4))],
)
def test_a_saved_model_predicts_exactly_as_before(request, tmp_path, name, run):
    model = request.getfixturevalue(f"{name}_model")
    model.save(tmp_path / "model.json")
    loaded = load_model(str(tmp_path / "model.json"))
    assert loaded.predict(*run)[1] == approx(model.predict(*run)[1], abs=1e-9)
    assert (str(loaded), loaded.to_json()) == (str(model), model.to_json())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_what_windows_editors_save_is_read(encoding):
    data = TEXT.replace("\n", "\r\n").encode(encoding)
    if encoding == "cp1252":
        with pytest.raises(InputError, match="UTF-8"):
            Model.from_json(data)
    else:
        assert Model.from_json(data).to_json() == load_model(FIXTURE).to_json()


@pytest.mark.parametrize(
    ("key", "typo"), [("period", "peroid"), ("gain", "gian"), ("order", "Order"), ("stable", "stabel")]
)
def test_a_misspelt_key_gets_its_line_and_its_fix(key, typo):
    line = TEXT[: TEXT.index(f'"{key}":')].count("\n") + 1
    with pytest.raises(InputError, match=f'line {line}: unknown key "{typo}". Write "{key}"'):
        Model.from_json(TEXT.replace(f'"{key}":', f'"{typo}":').encode())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace('"version": 1', '"version": 3, "novelty": 1'), "Upgrade rigwatch"),
        (TEXT[: len(TEXT) // 2], "cut off"),
        ("", "empty"),
        ("[1, 2]", "not a rigwatch model"),
        ("[" * 100_000, "not a model file"),
        (TEXT.replace('"order": 5', '"order": 5000'), "from 1 to 21"),
        (TEXT.replace('"order": 5', '"order": 3'), "N must be 2 x 2"),
        (TEXT.replace('"lead": 0', '"lead": 0, "lead": 0'), "twice"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_file_that_cannot_be_used_says_why(text, message):
    with pytest.raises(InputError, match=message):
        Model.from_json(text.encode())


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json"):
        load_model(tmp_path / "absent.json")


@given(st.data(), st.sampled_from([None, "x", -1, 0, 10**30, [], np.nan, np.inf]))
def test_a_damaged_value_is_refused_or_leaves_a_model_that_prints(data, damage):
    node = tree = json.loads(TEXT)
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key]):
            break
        node = node[key]
    node[key] = damage
    try:
        model = Model.from_json(json.dumps(tree).encode())
    except InputError:
        return
    assert "SSM model" in str(model)
    json.dumps(model.summary(), allow_nan=False)
