"""Simulated rigs, filmed by a simulated camera. An address such as `sim://flutter?seed=1` names a run."""

from msgspec.structs import replace

from rigcore.rig import Rig, Source
from rigcore.signals import SignalTable
from streamer.rigs.scenes import SCENES, scene_named
from streamer.rigs.simulation import Simulation

__all__ = ["RIGS", "Simulation", "demo_rig", "demo_speed", "open_simulation", "simulate_signals"]

RIGS = tuple(SCENES)


def open_simulation(source: Source) -> Simulation:
    return Simulation(source)


def simulate_signals(uri: str) -> SignalTable:
    """The rig's signals from a noisy sensor, without pictures."""
    return Simulation(Source(uri)).signals()


def demo_rig(name: str, start: float | None = None) -> Rig:
    """A run that shows the rig off, with its targets boxed in the frame at `start`."""
    scene = scene_named(name)
    rig = Simulation(Source(f"sim://{name}?{scene.demo_options}", start=start)).rig()
    clock = f" By default its clock runs {scene.demo_speed:g} times as fast as real time." * (
        scene.demo_speed != 1
    )
    return replace(rig, note=f"{rig.note} {scene.demo_story}{clock}")


def demo_speed(name: str) -> float:
    """The replay speed that suits the rig's demo."""
    return scene_named(name).demo_speed
