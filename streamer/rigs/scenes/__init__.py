"""The rigs: how each moves, looks and is measured."""

from rigcore.errors import InputError
from streamer.rigs.scene import Scene
from streamer.rigs.scenes import coalescence, flag, flutter, pendulum, shimmy, sloshing, treadmill

SCENES = {
    "flutter": flutter.SCENE,
    "coalescence": coalescence.SCENE,
    "shimmy": shimmy.SCENE,
    "treadmill": treadmill.SCENE,
    "pendulum": pendulum.SCENE,
    "sloshing": sloshing.SCENE,
    "flag": flag.SCENE,
}


def scene_named(name: str) -> Scene:
    if name not in SCENES:
        raise InputError(f"There is no simulated rig named {name!r}. Choose one of {', '.join(SCENES)}.")
    return SCENES[name]
