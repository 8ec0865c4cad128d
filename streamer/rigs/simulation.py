"""One run of a simulated rig, as pictures, as signals, or as the rig file that measures it."""

import math
from collections.abc import Generator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.rig import Modelling, Rig, Source, Target
from rigcore.signals import Channels, SignalTable
from streamer.rigs.camera import Camera, Part, shaken_view, shaking
from streamer.rigs.options import split_address, with_options
from streamer.rigs.scene import Looks
from streamer.rigs.scenes import scene_named
from streamer.source import Frame

_COMMON_OPTIONS = ("seed", "duration", "fps", "release", "shake")
_MAX_SAMPLES = 6_000_000  # a day at 60 Hz; the motion is held in memory
_ROUNDING = 1e-6  # of a frame, so that a time typed in seconds means the frame that has it


class Simulation:
    """A `PictureSource` that behaves as a file does. Opening it only checks the address."""

    live = False

    def __init__(self, source: Source) -> None:
        self._source = source
        self.warnings: list[str] = []
        self.name, given = split_address(source.uri)
        self._scene = scene = scene_named(self.name)
        known = _COMMON_OPTIONS + scene.own_options
        for key in given:
            if key not in known:
                raise InputError(f"The {self.name} rig has no option {key!r}. It has {', '.join(known)}.")
        if "airspeed" in given and given.keys() & {"hold", "rise", "top"}:
            raise InputError("A fixed airspeed does not rise. Leave out hold, rise and top, or airspeed.")
        if source.fps is not None:
            given["fps"] = str(source.fps)
        self.options = options = with_options(scene.defaults, given)
        if not all(abs(release) <= scene.max_release for release in options.release):
            raise InputError(f"A release of the {self.name} rig must lie within ±{scene.max_release:g}.")
        low, high = scene.airspeeds
        if options.airspeed is not None and not low <= options.airspeed <= high:
            raise InputError(
                f"The simulation's airspeed cannot be {given['airspeed']}. It lies from {low:g} to {high:g}."
            )
        if len(options.release) > 1 and "every" not in known:
            raise InputError(f"The {self.name} rig takes one release only.")
        longest = min(scene.max_duration, _MAX_SAMPLES / options.fps)
        if options.duration > longest:
            raise InputError(f"At {options.fps:g} fps the {self.name} rig runs for at most {longest:g} s.")
        self._indices = self._chosen_frames()

    @property
    def frame_count(self) -> int:
        return len(self._indices)

    @property
    def duration(self) -> float:
        return self._indices[-1] / self.options.fps

    @property
    def parameter(self) -> str | None:
        """The signal that is the operating parameter."""
        return self._scene.parameter

    @property
    def t(self) -> Floats:
        """The time of each frame, in seconds."""
        return self._times[self._indices.start :]

    def frames(self) -> Generator[Frame, None, None]:
        for index in self._indices:
            yield Frame(index, index / self.options.fps, partial(self._picture, index))

    def truth(self) -> Floats:
        """The exact signals (samples, signals) at `t`."""
        return self._scene.read(self._motion)[self._indices.start :]

    def signals(self) -> SignalTable:
        """The signals as a noisy sensor reads them."""
        exact = self._scene.read(self._motion)
        noise = np.random.default_rng([self.options.seed, 1]).normal(
            0.0, self._scene.sensor_noise, exact.shape
        )
        names = tuple(signal.name for signal in self._scene.signals)
        units = tuple(signal.unit or "" for signal in self._scene.signals)
        return SignalTable(Channels(names, units, names[:1]), self.t, (exact + noise)[self._indices.start :])

    def rig(self) -> Rig:
        """The signals and their targets, boxed in the first frame; with references if the camera shakes."""
        until_first = np.arange(self._indices.start + 1) / self.options.fps
        view = shaken_view(shaking(until_first, self.options.shake, self.options.seed)[-1])
        targets = []
        for spot in self._scene.spots(self._scene.motion(until_first, self.options)[-1]):
            if self.options.shake or not spot.reference:
                left, top = np.rint(view @ (*spot.centre, 1.0) - (np.array(spot.size) - 1) / 2)
                box = (int(left), int(top), *spot.size)
                lock = None if self.options.shake else spot.lock
                targets.append(Target(spot.name, box, lock, reference=spot.reference))
        units: dict[str | None, str | None] = {signal.name: signal.unit for signal in self._scene.signals}
        return Rig(
            self._source,
            name=self.name,
            note=f"A simulated {self._scene.subject}.",
            targets=tuple(targets),
            signals=self._scene.signals,
            tracker=self._scene.tracking,
            model=Modelling(parameter=self.parameter, parameter_unit=units.get(self.parameter) or ""),
        )

    def _chosen_frames(self) -> range:
        duration, fps = self.options.duration, self.options.fps
        times = np.arange(max(math.ceil(duration * fps - _ROUNDING), 1)) / fps
        start = 0.0 if self._source.start is None else self._source.start
        end = duration if self._source.end is None else self._source.end
        chosen = np.flatnonzero((times >= start - _ROUNDING / fps) & (times <= end + _ROUNDING / fps))
        if not len(chosen):
            raise InputError(
                f"The simulation lasts {duration:g} s, and has no frame from {start:g} to {end:g} s."
            )
        return range(chosen[0], chosen[-1] + 1)

    @cached_property
    def _times(self) -> Floats:
        return np.arange(self._indices.stop) / self.options.fps

    @cached_property
    def _motion(self) -> Floats:
        return self._scene.motion(self._times, self.options)

    @cached_property
    def _stage(self) -> tuple[Looks, Camera, Floats]:
        looks, backdrop = _painted(self.name)
        shake = shaking(self._times, self.options.shake, self.options.seed)
        return looks, Camera(backdrop, self.options.seed), shake

    def _picture(self, index: int, colour: bool) -> Image:
        looks, camera, shake = self._stage
        return camera.film(looks.parts(self._motion[index]), shake[index], index, colour)


@cache
def _painted(name: str) -> tuple[Looks, Sequence[Part]]:
    """Painting costs as much as a thousand frames, and no option changes it."""
    looks = scene_named(name).paint()
    return looks, looks.backdrop()
