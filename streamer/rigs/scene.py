"""What describes a simulated rig: its motion, its looks, and how it is measured."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from rigcore.arrays import Floats
from rigcore.rig import Signal, Tracking
from streamer.rigs.camera import Part
from streamer.rigs.options import Options


@dataclass(frozen=True)
class Spot:
    """Where a target is, in pixels of the steady picture."""

    name: str
    centre: tuple[float, float]
    size: tuple[int, int]
    lock: Literal["x", "y"] | None = None
    reference: bool = False


class Looks(Protocol):
    """The painted parts of a rig. `pose` is a row of `Scene.motion`."""

    def backdrop(self) -> Sequence[Part]: ...

    def parts(self, pose: Floats) -> Sequence[Part]: ...


@dataclass(frozen=True, kw_only=True)
class Scene:
    subject: str
    """What is simulated, as it reads after "a simulated"."""
    defaults: Options
    own_options: tuple[str, ...] = ("every",)
    """Those it takes beyond the ones that every rig takes."""
    max_release: float
    """In the unit of the option `release`; beyond it the equations or the picture do not hold."""
    airspeeds: tuple[float, float] = (0.0, 0.0)
    """The range of the option `airspeed`, if it takes that."""
    max_duration: float = 3600.0
    motion: Callable[[Floats, Options], Floats]
    """The rig's coordinates (samples, n) at times that rise from 0."""
    signals: tuple[Signal, ...]
    parameter: str | None = None
    """The one of `signals` that is the operating parameter."""
    read: Callable[[Floats], Floats]
    """The true values of `signals`, (samples, signals), from the coordinates."""
    sensor_noise: float
    """The standard deviation that is added to signals that no camera measured."""
    paint: Callable[[], Looks]
    spots: Callable[[Floats], Sequence[Spot]]
    """The targets at one row of coordinates."""
    tracking: Tracking = field(default_factory=Tracking)
    demo_options: str
    demo_story: str
    demo_speed: float = 1.0
