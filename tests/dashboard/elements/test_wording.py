from math import inf, nan

import pytest

from dashboard.elements.markup import tag
from dashboard.elements.wording import axis_title, between, near_zero, quantity
from rigcore.output.numbers import duration, number, rough_duration, short_number


@pytest.mark.parametrize(
    ("value", "text"),
    [(2, "2.00"), (0.012345, "0.0123"), (-9.999, "−10.0"), (12345.6, "12346"), (3e-7, "3.00e−07"), (0, "0")],
)
def test_a_number_keeps_three_significant_digits(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(2, "2"), (100, "100"), (0.5, "0.5"), (-1.204, "-1.2"), (1e-10, "1e-10"), (1.05, "1.05")],
)
def test_a_number_in_a_sentence_has_no_trailing_zeros(value, text):
    assert short_number(value) == text


def test_a_forecast_is_given_to_two_digits():
    assert [rough_duration(s) for s in (0.814, 117, 130, 9000)] == ["0.81 s", "120 s", "2.2 min", "2.5 h"]


@pytest.mark.parametrize("value", [nan, inf])
def test_an_unknown_value_is_a_dash_without_a_unit(value):
    assert number(value) == quantity(value, "mm") == duration(value) == "–"


@pytest.mark.parametrize(
    ("seconds", "text"), [(3.21, "3.2 s"), (45, "45 s"), (119.7, "2 min 00 s"), (7380, "2 h 03 min")]
)
def test_a_duration_is_given_in_the_units_that_suit_it(seconds, text):
    assert duration(seconds) == text


def test_a_unit_in_a_columns_name_is_said_once():
    assert axis_title("Heave [mm]", "mm") == axis_title("Heave [mm]", "") == "Heave (mm)"
    assert axis_title("tip (left)", "px") == "tip (left) (px)"


def test_the_ends_of_a_short_stretch_can_be_told_apart():
    assert between(2, 60.04) == "2.0 s to 60.0 s"
    assert between(100.2281, 100.2972) == "100.228 s to 100.297 s"


def test_a_damping_that_hovers_around_zero_has_no_exponent_and_no_negative_zero():
    assert [near_zero(value, 3) for value in (-4.9e-5, -0.0019, 0.54, nan)] == [
        "0.000",
        "−0.002",
        "0.54",
        "–",
    ]


def test_text_and_attributes_are_escaped_and_markup_is_not():
    made = tag("p.note", "<b>", tag("i", "&"), data_name='"')
    assert made == '<p data-name="&#34;" class="note">&lt;b&gt;<i>&amp;</i></p>'
