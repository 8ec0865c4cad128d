"""A typical section whose two modes coalesce, with the tunnel's airspeed gauge in the same picture."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from rigcore.arrays import Floats
from rigcore.rig import Signal
from streamer.rigs.camera import Placed
from streamer.rigs.options import Options
from streamer.rigs.scene import Scene, Spot
from streamer.rigs.scenes import gauge
from streamer.rigs.scenes.tunnel import CHORD, MARKERS, REFERENCE_SPOTS, Tunnel, section
from streamer.rigs.typical_section import PITCH, TypicalSection

SECTION = TypicalSection(pitch_hz=4.0)
SEMICHORD_M = 0.25
_OMEGA = math.tau * SECTION.pitch_hz
AIRSPEED_UNIT = SEMICHORD_M * _OMEGA
"""The section's unit of airspeed, in m/s."""
_SAMPLE_RATE = 60.0
_TURBULENCE = 2.0  # so that the ambient response at 60% of the flutter speed is about half a pixel
_PULL_SAMPLES = 600  # in which the pitch is drawn to its release, slowly enough that nothing rings
_MM_PER_PX = 1000 * SEMICHORD_M / (CHORD / 2)


def airspeed(t: Floats, options: Options) -> Floats:
    """In m/s."""
    if options.airspeed is not None:
        return np.full(len(t), options.airspeed)
    share = np.interp(t, [options.hold, options.hold + options.rise], [0.6, options.top])
    return np.asarray(share * SECTION.flutter_speed * AIRSPEED_UNIT)


def _motion(t: Floats, options: Options) -> Floats:
    """Plunge in semichords, pitch in radians and the airspeed. Any frame rate films the same run."""
    steps = np.arange(math.ceil(t[-1] * _SAMPLE_RATE) + 2) / _SAMPLE_RATE
    speeds = np.concatenate([np.zeros(_PULL_SAMPLES), airspeed(steps, options) / AIRSPEED_UNIT])
    held = math.radians(options.release[0]) * np.sin(np.linspace(0, np.pi / 2, _PULL_SAMPLES)) ** 2
    pull = np.zeros((len(speeds), 2))
    pull[:_PULL_SAMPLES, PITCH] = held + SECTION.hardening * held**3
    turbulence = _TURBULENCE * options.turbulence
    states = SECTION.motion(speeds, _SAMPLE_RATE, options.seed, turbulence=turbulence, pull=pull)[
        _PULL_SAMPLES:
    ]
    return np.column_stack(
        [CubicHermiteSpline(steps, states[:, :2], _OMEGA * states[:, 2:4])(t), airspeed(t, options)]
    )


def _spots(pose: Floats) -> list[Spot]:
    return [
        Spot("axis", section(pose).point(0.0), (32, 32)),
        Spot("tail", section(pose).point(MARKERS["tail"]), (30, 30)),
        gauge.spot(pose[2]),
        *REFERENCE_SPOTS,
    ]


class _TunnelWithGauge(Tunnel):
    def __init__(self) -> None:
        super().__init__()
        self._gauge = gauge.Gauge()

    def backdrop(self) -> list[Placed]:
        return [*super().backdrop(), self._gauge.scale()]

    def parts(self, pose: Floats) -> list[Placed]:
        return [*super().parts(pose), self._gauge.slider(pose[2])]


SCENE = Scene(
    subject="wing whose two modes coalesce",
    defaults=Options(duration=900.0, fps=_SAMPLE_RATE),
    own_options=("airspeed", "turbulence", "hold", "rise", "top"),
    max_release=12.0,
    airspeeds=(2.0, 26.0),
    max_duration=86_400.0,
    motion=_motion,
    signals=(
        Signal("pitch", angle_between=("axis", "tail"), scale=-1.0, unit="deg"),
        Signal("plunge", of="axis.y", scale=_MM_PER_PX, unit="mm"),
        Signal("airspeed", of="gauge.x", scale=1 / gauge.PX_PER_M_S, unit="m/s"),
    ),
    parameter="airspeed",
    read=lambda motion: np.column_stack(
        [np.degrees(motion[:, 1]), 1000 * SEMICHORD_M * motion[:, 0], motion[:, 2]]
    ),
    sensor_noise=0.01,
    paint=_TunnelWithGauge,
    spots=_spots,
    demo_options="fps=30&duration=7200",
    demo_story="The airspeed passes the flutter speed, 18.0 m/s, at t = 676 s.",
    demo_speed=10.0,
)
