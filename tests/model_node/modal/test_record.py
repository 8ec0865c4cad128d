"""What a whole record holds beside linear modes: harmonics, friction, a moving frequency, tones."""

import numpy as np
import pytest

from benchmarks.rigs.parts import mode
from model_node.modal import analyse_record
from model_node.modal.record.gaps import filled
from streamer.rigs.normal_form import SHIMMY

K = np.arange(3000.0)
NOISE = np.random.default_rng(0).standard_normal(len(K))


def decay(period, damping, at=200):
    return (at < K) * np.exp((1j - damping) * 2 * np.pi / period * (K - at).clip(0))


def test_a_harmonic_is_named_and_is_no_mode():
    x = decay(40, 0.01).imag
    found = analyse_record(x + 0.3 * x**3 + 0.001 * NOISE, 1.0)
    assert [1 / each.estimate.frequency_hz for each in found.modes] == pytest.approx([40], rel=0.01)
    assert [[multiple for _, multiple in each.origin] for each in found.tones] == [[3]]


def test_a_mode_just_beside_a_multiple_is_a_mode():
    found = analyse_record((decay(40, 0.01) + 0.2 * decay(40 / 3.02, 0.01)).imag + 0.001 * NOISE, 1.0)
    assert [40 * each.estimate.frequency_hz for each in found.modes] == pytest.approx([1, 3.02], rel=0.002)


def test_a_frequency_that_moves_with_the_amplitude_is_one_mode_and_adds_no_damping():
    size = np.exp(-0.004 * 2 * np.pi / 40 * K)
    phase = np.cumsum(2 * np.pi / 40 * (1 - 0.1 * size**2))
    (only,) = analyse_record(size * np.cos(phase) + 0.002 * NOISE, 1.0).modes
    assert only.estimate.rate == pytest.approx(-0.004 * 2 * np.pi / 40, rel=0.05)


def test_frictions_damping_rises_as_the_amplitude_falls():
    size = (K > 200) * (1 - (K - 200) / 1200).clip(0)
    (ring_down,) = analyse_record(size * np.sin(2 * np.pi * (K - 200) / 40) + 0.002 * NOISE, 1.0).ring_downs
    rates = np.array([each.eigenvalue.real for each in ring_down.readings])
    sizes = np.array([np.sqrt(2) * abs(each.shape[0]) for each in ring_down.readings])
    assert len(rates) >= 3
    assert rates * sizes == pytest.approx(-1 / 1200, rel=0.25)


def test_a_gap_of_a_whole_cycle_is_filled_with_the_motion():
    x = (decay(20, 0.002, 0) + 0.5 * decay(7, 0.002, 0)).imag
    lost = (K % 300 > 100) & (K % 300 < 120)
    assert filled(np.where(lost, np.nan, x + 0.001 * NOISE)) == pytest.approx(x, abs=0.01)


def test_a_tone_beside_a_mode_is_a_tone_and_gusts_are_no_ring_downs():
    x = mode(np.random.default_rng(1), 12_000, 20, 0.02) + 2 * np.sin(np.arange(12_000) * 2 * np.pi / 17)
    found = analyse_record(x + 0.1 * np.random.default_rng(2).standard_normal(len(x)), 1.0)
    assert [1 / each.estimate.frequency_hz for each in found.modes] == pytest.approx([20], rel=0.01)
    assert [(round(1 / each.frequency_hz, 1), each.origin) for each in found.tones] == [(17, ())]
    assert found.ring_downs == ()


def test_a_record_that_starts_with_its_hit_has_that_ring_down():
    x = np.outer(decay(25, 0.024, 0).imag, [1, -0.5])[:1500]
    (only,) = analyse_record(x + 0.002 * NOISE.reshape(-1, 2), 1.0).ring_downs
    assert only.estimate.damping_ratio() == pytest.approx(0.024, rel=0.02)


def test_a_short_decay_whose_frequency_moves_is_found_though_no_pole_recurs():
    t = np.arange(220) / 50
    x = SHIMMY.release(t, 9.5).sum(axis=1) + 0.005 * NOISE[: len(t)]
    main, *others = (each.estimate.frequency_hz for each in analyse_record(x, 1 / 50).modes)
    assert 2.27 < main < 2.42  # the normal form's frequencies at the release and at rest
    assert not any(4.4 < hertz < 5 for hertz in others)


def test_a_harmonic_names_its_mode_by_the_frequency_in_the_list():
    size = np.exp(-K / 700)
    x = size * np.cos(np.cumsum(2 * np.pi / 40 * (1 - 0.08 * size**2)))
    found = analyse_record(x + 0.3 * x**2 + 0.001 * NOISE, 1.0)
    assert found.tones[0].origin == ((found.modes[0].estimate.frequency_hz, 2),)


@pytest.mark.parametrize(("samples", "signals"), [(240, 96), (600, 96), (2400, 96)])
def test_the_noise_of_many_signals_has_no_mode(samples, signals):
    for seed in range(4):
        assert not analyse_record(np.random.default_rng(seed).standard_normal((samples, signals)), 1.0).modes


def test_a_mode_far_below_the_noise_of_each_of_many_signals_is_found_beside_a_strong_one():
    random = np.random.default_rng(0)
    weak, strong = 0.15 * mode(random, 6000, 13, 0.01), 3 * mode(random, 6000, 29, 0.02)
    x = np.column_stack([weak, strong]) @ random.standard_normal((2, 96)) + random.standard_normal((6000, 96))
    periods = [1 / each.estimate.frequency_hz for each in analyse_record(x, 1.0).modes]
    assert periods == pytest.approx([29, 13], rel=0.01)
