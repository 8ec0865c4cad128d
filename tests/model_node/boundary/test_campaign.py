"""From test points to the onset, on poles that are known and on motion that is simulated."""

import numpy as np
import pytest
from scipy.signal import lfilter

from model_node.boundary.campaign import assess, read_points
from model_node.boundary.points import ModeAtPoint, PointReading
from model_node.modal import Estimate
from rigcore.signals import Channels, Record, Records
from streamer.rigs.typical_section import TypicalSection

CHANNELS = Channels(("a", "b"), ("mm", "mm"), ("a",))
SECTION = TypicalSection()
RATE = 50.0


def mode(pole, shape=(1, 1), error=0.03):
    reach = 1.96 * error * abs(pole.real)
    estimate = Estimate(pole.imag / (2 * np.pi), pole.real, pole.real - reach, pole.real + reach)
    return ModeAtPoint(estimate, np.array(shape, complex), False)


def pole(hertz, ratio):
    return 2 * np.pi * hertz * complex(-ratio, 1)


def campaign_of(values, modes_at, **options):
    points = [PointReading(v, "", 0, 1, False, tuple(modes_at(v)), sizes=np.ones(2)) for v in values]
    return assess(points, CHANNELS, "speed", **options)


def section_modes(share):
    return map(mode, SECTION.eigenvalues(share * SECTION.flutter_speed), ((1, 0.2), (-0.2, 1)))


def test_the_margin_forecasts_flutter_while_both_dampings_rise_and_narrows_as_points_come():
    shares = [0.3, 0.45, 0.6, 0.7, 0.8, 0.88]
    early, late = (campaign_of(shares[:count], section_modes) for count in (4, 6))
    assert late.evidence == "flutter_margin"
    assert late.onset.value == pytest.approx(1, rel=0.02)
    assert early.onset.low < late.onset.low < 1 < late.onset.high < early.onset.high
    assert 0.88 < late.next_point < late.onset.low
    poles = SECTION.eigenvalues(SECTION.flutter_speed)
    assert late.onset.frequency_hz == pytest.approx(poles[poles.real.argmax()].imag / (2 * np.pi), rel=0.1)


def test_a_dynamic_pressure_serves_as_the_parameter_and_errs_on_the_safe_side():
    found = campaign_of(np.linspace(0.1, 0.75, 5), lambda q: section_modes(np.sqrt(q)))
    assert 0.88 < found.onset.value < 1.01


def test_the_order_of_the_inputs_does_not_matter():
    shares = np.linspace(0.3, 0.85, 5)
    assert campaign_of(shares[::-1], section_modes) == campaign_of(shares, section_modes)


def test_modes_are_told_apart_by_their_shapes_where_their_frequencies_cross():
    found = campaign_of(
        range(7), lambda v: [mode(pole(4.7 + 0.1 * v, 0.02), (1, 0)), mode(pole(5.3 - 0.1 * v, 0.03), (0, 1))]
    )
    dampings = np.array([[each.damping_ratio for each in point.modes] for point in found.points])
    assert np.ptp(dampings, axis=0) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("values", [[20, 18, 16, 14, 12], [12, 14, 16, 18, 20]])
def test_a_parameter_may_fall_toward_the_onset(values):
    found = campaign_of(values, lambda v: [mode(pole(5, 0.004 * (v - 10)))])
    assert (found.direction, found.evidence) == ("falling", "damping")
    assert found.onset.low < 10 < found.onset.high < found.next_point < 12


@pytest.mark.parametrize("last", [-1, 0])
def test_a_parameter_may_rise_through_negative_values(last):
    found = campaign_of(last + np.array([-9, -6, -3, 0]), lambda v: [mode(pole(5, 0.004 * (last + 3 - v)))])
    assert found.onset.value == pytest.approx(last + 3, abs=0.3)
    assert last < found.next_point < found.onset.low


def test_damping_that_grows_with_the_airspeed_is_no_onset_at_low_speed():
    def modes(speed):
        return [mode(pole(5, 0.002 * speed**1.5))]

    assert campaign_of([8, 10, 12, 14, 16], modes).onset is None
    assert campaign_of([8, 10, 12, 14, 16], modes, direction="falling").onset.value < 8


def test_two_values_or_a_level_damping_give_no_number():
    few = campaign_of([5, 5, 10, 10], lambda v: [mode(pole(5, 0.05 - 0.004 * v))])
    level = campaign_of([5, 8, 11, 14], lambda _: [mode(pole(5, 0.02))])
    assert (few.onset, few.hopf, level.onset, level.evidence) == (None,) * 4
    assert few.reason.startswith("Too few test points")
    assert level.reason.startswith("No trend")


def test_one_reading_of_two_merged_modes_does_not_break_their_tracks():
    found = campaign_of(
        [0.3, 0.45, 0.6, 0.75, 0.85], lambda v: [mode(pole(3.9, 0.25))] if v == 0.6 else section_modes(v)
    )
    assert found.onset.value == pytest.approx(1, rel=0.03)


def test_a_lone_mode_whose_frequency_sinks_is_pointed_out():
    found = campaign_of([0.3, 0.5, 0.65, 0.8], lambda share: list(section_modes(share))[1:])
    assert found.onset is None
    assert any("mode 1 has fallen" in note for note in found.notes)


@pytest.mark.parametrize(("ratios", "counts"), [([5, 4, 3, 2, 1], True), ([5, 1, 9, 7, 0.5], False)])
def test_a_weak_mode_forecasts_only_by_a_tidy_trend(ratios, counts):
    found = campaign_of(
        range(5), lambda v: [mode(pole(5, 0.03)), mode(pole(30, ratios[v] / 100), (0.1, -0.1))]
    )
    assert (found.onset is not None) == counts


def ambient(seed, ratio=0.03, seconds=60):
    z = np.exp(pole(5, ratio) / RATE)
    gusts = np.random.default_rng(seed).standard_normal(int(seconds * RATE))
    return lfilter([0.1], np.poly([z, z.conjugate()]).real, gusts)


def wave(hertz, size):
    t = np.arange(60 * RATE) / RATE
    return (size(t) if callable(size) else size) * np.sin(2 * np.pi * hertz * t)


def recorded(signals):
    noise = 0.01 * np.random.default_rng(0).standard_normal(int(60 * RATE))
    t = np.arange(len(noise)) / RATE
    records = (Record("", t, (x + noise)[:, None], np.full(len(t), v)) for v, x in signals.items())
    channels = Channels(("a",), ("mm",), ("a",))
    return assess(read_points(Records(channels, "speed", "", tuple(records))), channels, "speed")


def test_a_point_that_flutters_bounds_the_onset_and_gives_its_cycle():
    cycle = wave(5.1, lambda t: 12 / np.sqrt(1 + 1e4 * np.exp(-t)))
    found = recorded(
        {10.0: ambient(1), 12.0: ambient(2), 14.0: cycle, 15.0: wave(5.1, lambda t: np.exp(t / 15))}
    )
    assert [point.outcome for point in found.points] == ["decays", "decays", "limit_cycle", "grows"]
    assert (found.onset.low, found.onset.high, found.evidence) == (12, 14, "unstable_point")
    assert (found.points[2].cycle.amplitude, found.onset.frequency_hz) == pytest.approx((12, 5.1), rel=0.02)


def test_a_growth_that_has_just_levelled_off_and_a_cycle_that_sags_are_unstable():
    late = wave(5.1, lambda t: 12 / np.sqrt(1 + np.exp(-2 * (t - 57))))
    sagging = wave(5.1, lambda t: 20 * np.exp(-t / 200))
    found = recorded({10.0: ambient(1), 12.0: ambient(2), 14.0: late, 15.0: sagging})
    assert [point.outcome for point in found.points] == ["decays", "decays", "grows", "limit_cycle"]


def test_a_free_swing_with_hardly_any_damping_dies_out():
    (point,) = recorded({1.0: wave(5, lambda t: 10 * np.exp(-t / 1000))}).points
    assert not point.unstable


def test_a_hit_at_the_end_of_a_record_is_no_growth():
    hit = wave(5, lambda t: 30 * (t > 58) * np.exp(-0.05 * (t - 58)))
    found = recorded({10.0: ambient(1), 12.0: ambient(2), 14.0: ambient(3) + hit})
    assert not any(point.unstable for point in found.points)


def test_a_rig_that_flutters_at_every_point_has_no_number():
    found = recorded({20.0: wave(5.1, 10), 22.0: wave(5.2, 14)})
    assert found.onset is None
    assert "unstable at 20 already" in found.reason


@pytest.mark.parametrize("hertz", [lambda _: 17.0, lambda speed: 0.9 * speed], ids=["mains", "fan"])
def test_a_steady_tone_is_no_flutter(hertz):
    found = recorded({v: ambient(seed) + wave(hertz(v), 3) for seed, v in enumerate([8.0, 12.0, 16.0, 20.0])})
    assert [point.outcome for point in found.points] == ["decays"] * 4
    assert found.onset is None


def two_signals(x, units=("mm", "rad"), value=1.0):
    channels = Channels(("a", "b"), units, ("a",))
    record = Record("", np.arange(len(x)) / RATE, x, np.full(len(x), value))
    return assess(read_points(Records(channels, "speed", "", (record,))), channels, "speed").points[0]


@pytest.mark.parametrize(("size", "signal", "amplitude"), [(10, "a", 10), (0.1, "b", 0.1)])
def test_a_cycle_is_given_in_the_lead_signal_if_that_shows_it(size, signal, amplitude):
    cycle = two_signals(np.column_stack([wave(3, size) + 3 * ambient(1), wave(3, 0.1)])).cycle
    assert (cycle.signal, cycle.amplitude) == (signal, pytest.approx(amplitude, rel=0.03))


def test_the_size_of_another_signals_unit_does_not_change_a_damping():
    t = np.arange(20 * RATE) / RATE
    size, noise = np.exp(-0.2 * t), np.random.default_rng(0).normal(0, 0.002, (len(t), 2))
    softening = size * np.cos(np.cumsum(2 * np.pi * 2 * (1 - 0.1 * size**2)) / RATE)
    x = np.column_stack([softening, np.exp(-0.5 * t) * np.cos(2 * np.pi * 7 * t)]) + noise
    for scale in (1, 1000):
        first = two_signals(x * [1, scale], ("mm", "Pa")).modes[0]
        assert first.damping_ratio * 2 * np.pi * first.frequency_hz == pytest.approx(0.2, rel=0.05)


def test_a_damping_that_may_be_zero_is_pointed_out_though_it_has_no_trend():
    found = campaign_of(range(1, 6), lambda v: [mode(pole(5, 0.02), error=0.8 if v == 4 else 0.03)])
    assert found.onset is None
    assert "cannot be told from zero at 4." in found.notes[0]
