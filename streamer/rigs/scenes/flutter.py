"""The reference wing in its wind tunnel."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from rigcore.arrays import Floats
from rigcore.rig import Signal
from streamer.rigs import wing
from streamer.rigs.options import Options
from streamer.rigs.scene import Scene, Spot
from streamer.rigs.scenes.tunnel import MARKERS, REFERENCE_SPOTS, Tunnel, section


def airspeed(t: Floats, options: Options) -> Floats:
    if options.airspeed is not None:
        return np.full(len(t), options.airspeed)
    return wing.ramp(t, options.hold, options.rise, high=options.top)


def _motion(t: Floats, options: Options) -> Floats:
    """Plunge in semichords and pitch in radians. Any frame rate films the same run."""
    steps = np.arange(math.ceil(t[-1] * wing.SAMPLE_RATE) + 2) / wing.SAMPLE_RATE
    first = (0.0, math.radians(options.release[0]), 0.0, 0.0)
    states = wing.motion(airspeed(steps, options), options.seed, turbulence=options.turbulence, state=first)
    return np.asarray(CubicHermiteSpline(steps, states[:, :2], wing.TIME_UNITS_PER_S * states[:, 2:])(t))


def _spots(pose: Floats) -> list[Spot]:
    return [Spot(name, section(pose).point(x), (30, 30)) for name, x in MARKERS.items()] + REFERENCE_SPOTS


SCENE = Scene(
    subject="wing in a wind tunnel",
    defaults=Options(duration=900.0, fps=wing.SAMPLE_RATE),
    own_options=("airspeed", "turbulence", "hold", "rise", "top"),
    max_release=20.0,
    airspeeds=(0.0, 2.0),
    max_duration=86_400.0,
    motion=_motion,
    signals=(Signal("pitch", angle_between=("nose", "tail"), scale=-1.0, unit="deg"),),
    read=lambda motion: np.degrees(motion[:, 1:]),
    sensor_noise=wing.SENSOR_NOISE_DEG,
    paint=Tunnel,
    spots=_spots,
    demo_options="fps=30&duration=18000",
    demo_story="The airspeed rises from t = 240 s on, and passes the flutter speed at t = 676 s.",
    demo_speed=10.0,
)
