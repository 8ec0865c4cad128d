import pytest

from model_node.service.mqtt.parameter import aged, hear, interrupted
from rigcore.health.status import InboundParameter

LIVE = hear(InboundParameter(), b" 1.3\n", 100.0, retained=False)


@pytest.mark.parametrize("payload", [b"fast", b"nan", b"-inf", b"1,3", b"\xff", b"1" * 101, b'{"value": 1}'])
def test_only_a_finite_number_is_a_parameter(payload):
    with pytest.raises(ValueError, match=r"float|number"):
        hear(LIVE, payload, 101.0, retained=False)


def test_a_value_holds_until_its_expiry():
    assert [aged(LIVE, now, 10.0).usable for now in (109.0, 111.0, 50.0)] == [1.3, None, None]
    assert aged(LIVE, 1e6, None).usable == 1.3


def test_a_retained_message_that_confirms_a_value_does_not_make_it_younger():
    assert hear(interrupted(LIVE), b"1.3", 500.0, retained=True) == LIVE


def test_a_retained_value_of_unknown_age_serves_only_without_an_expiry():
    found = hear(InboundParameter(), b"0.5", 100.0, retained=True)
    assert (aged(found, 100.0, None).usable, aged(found, 100.0, 10.0).usable) == (0.5, None)


def test_a_cleared_parameter_is_not_brought_back_by_a_retained_one():
    cleared = hear(LIVE, b"", 101.0, retained=False)
    assert hear(interrupted(cleared), b"1.3", 102.0, retained=True).usable is None
