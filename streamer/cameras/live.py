"""A camera as a source that never ends: it gives frames, or says why there are none."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import av

from rigcore.rig import Size
from streamer.cameras.clock import CaptureClock
from streamer.cameras.link import Link
from streamer.cameras.receiver import Delivery, Receiver
from streamer.files.pixels import Display
from streamer.source import Frame, Outage

# Seconds without a new picture that make an outage. Wi-Fi stalls for up to a second in normal use.
SILENCE = 2.0
# Seconds. Decoding starts at a key frame, and cameras that save bandwidth send one this rarely.
KEY_FRAME_WAIT = 15.0
# Seconds between two reports of one outage.
REPEAT = 1.0
# Seconds. How late an outage may be noticed.
POLL = 0.1
# The share by which two sizes' aspect ratios may differ through rounding, as 854 x 480 does from 16:9.
SAME_SHAPE = 0.003


class LiveCamera:
    live = True
    frame_count = None
    duration = None

    def __init__(self, link: Link, name: str, waking: float = SILENCE + 0.5) -> None:
        """`waking` is how many seconds the first picture may take."""
        self.warnings: list[str] = []
        self._link, self._name, self._waking = link, name, waking
        self._display: Display | None = None
        self._size: Size | None = None

    def scale_to(self, size: Size) -> None:
        """Without this, the first frame's size holds."""
        self._size = size

    def frames(self) -> Generator[Frame | Outage, None, None]:
        """A gap in the frames' `index` counts those dropped because the reader was too slow."""
        began = time.perf_counter()
        watch = _Watch(began, self._waking)
        decoding = _Decoding()
        clock: CaptureClock | None = None
        with closing(Receiver(self._link, self._warn)) as receiver:
            while True:
                delivery = receiver.take(POLL)
                if delivery is not None and not watch.admits(delivery):
                    decoding.skip(delivery)
                elif delivery is not None:
                    if clock is not None and delivery.connection != decoding.connection:
                        clock.reconnected()
                    for index, frame, stamp in decoding.of(delivery):
                        arrival = delivery.parcel.arrival
                        if (display := self._display_for(frame, watch)) is None or not watch.takes_picture(
                            arrival
                        ):
                            continue
                        clock = clock or CaptureClock(arrival)
                        yield Frame(
                            index, clock.capture_time(arrival, stamp), partial(display.picture, frame)
                        )
                        if not clock.trusts_stamps:
                            self._warn("Its timestamps do not keep time, so frames are timed on arrival.")
                # While parcels wait, the camera is judged as of their arrival: a slow reader is no outage.
                now = time.perf_counter() if delivery is None else delivery.parcel.arrival
                if reason := watch.outage(now, receiver.failure):
                    clock = clock or CaptureClock(now)
                    yield Outage(clock.now(now), f"{self._name} {reason}.")

    def _display_for(self, frame: av.VideoFrame, watch: "_Watch") -> Display | None:
        """None for a picture of another shape: stretched, it would give wrong amplitudes and angles."""
        if self._display is None or self._display.rescales(frame):
            own = Display.of(frame, self._name)
            self._display = replace(own, deep=(self._display or own).deep)
        turned = self._display.transposed
        width, height = self._display.size[:: -1 if turned else 1]
        self._size = wanted = self._size or (width, height)
        watch.unusable = None
        if (width, height) == wanted:
            return self._display
        sizes = f"{width}x{height} pixels, and the boxes are for {wanted[0]}x{wanted[1]}"
        if abs(width * wanted[1] / (height * wanted[0]) - 1) > SAME_SHAPE:
            watch.unusable = f"gives {sizes}, which is another shape. Set it back, or draw the boxes anew"
            return None
        self._warn(f"It gives {sizes}. Its pictures are scaled, which is right if they show the same view.")
        return replace(self._display, size=(wanted[1], wanted[0]) if turned else wanted)

    def _warn(self, text: str) -> None:
        if (warning := f"{self._name}: {text}") not in self.warnings:
            self.warnings.append(warning)


class _Decoding:
    """Decodes and numbers parcels. After a drop it waits for one that needs no earlier ones."""

    def __init__(self) -> None:
        self.connection = 0
        self._next_number = self._index = 0
        self._lost_thread = False

    def skip(self, delivery: Delivery) -> None:
        """Pass over a frozen picture, which is no drop."""
        self._next_number = delivery.number + 1

    def of(self, delivery: Delivery) -> Iterator[tuple[int, av.VideoFrame, float | None]]:
        dropped = delivery.number - self._next_number
        self._next_number, self.connection = delivery.number + 1, delivery.connection
        self._index += dropped
        self._lost_thread = (self._lost_thread or dropped > 0) and not delivery.parcel.independent
        if self._lost_thread:
            self._index += 1
            return
        try:
            decoded = delivery.parcel.decode()
        except av.FFmpegError:
            return
        for frame, stamp in decoded:
            if not frame.is_corrupt:
                yield self._index, frame, stamp
                self._index += 1


class _Watch:
    """Decides when a camera is out. It has no clock: all times are passed in."""

    def __init__(self, now: float, waking: float) -> None:
        self._sign_of_life = now + waking - SILENCE
        self._picture_at = now
        self._reported_at = -REPEAT
        self._ever_heard = self._frozen = self._out = False
        self.unusable: str | None = None
        """What is wrong with the newest picture."""

    def admits(self, delivery: Delivery) -> bool:
        """Note a parcel, and say whether it is news rather than a frozen picture."""
        self._ever_heard = True
        self._frozen = delivery.unchanged_for > SILENCE
        self._sign_of_life = delivery.parcel.arrival
        return not self._frozen

    def takes_picture(self, arrival: float) -> bool:
        """Note a picture, unless it is a leftover from before an outage that has been reported."""
        if arrival < self._reported_at:
            return False
        self._picture_at, self._out = arrival, False
        return True

    def outage(self, now: float, failure: str | None) -> str | None:
        """The reason, when a report is due."""
        if now - self._sign_of_life > SILENCE or (failure and not self._ever_heard):
            reason = failure or "sends no pictures"
        elif self._frozen:
            reason = "repeats one frozen picture"
        elif self.unusable:
            reason = self.unusable
        elif self._out or now - self._picture_at > KEY_FRAME_WAIT:
            reason = failure or "has sent no picture that can be decoded"
        else:
            return None
        if self._out and now - self._reported_at < REPEAT:
            return None
        self._out, self._reported_at = True, now
        return reason
