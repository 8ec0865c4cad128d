"""USB cameras, through OpenCV.

Its backends give the same calls different meanings. Video4Linux waits for a picture in `grab`, and limits the
rate by the format that is set. DirectShow waits in `retrieve`, while its `grab` succeeds for as long as the
device is plugged in; setting its rate reopens the device in the default format, and `get` repeats that rate.
"""

import os
import sys
import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path

import av
import cv2

from rigcore.arrays import Image
from rigcore.rig import Source
from streamer.cameras.link import TIMEOUT, LinkError, Parcel

# Seconds. Drivers take this long to power a sensor up and give its first picture.
WAKING = 8.0
# Seconds of pictures from which the rate is measured, and the share by which it may miss the request.
RATE_CHECK, RATE_TOLERANCE = 3.0, 0.15
# Seconds after a failed read. DirectShow fails at once when it could not reopen the device.
RETRY = 0.005

# DirectShow opens in a fraction of Media Foundation's time, and lets the exposure be set.
_BACKEND = {"linux": cv2.CAP_V4L2, "win32": cv2.CAP_DSHOW}.get(sys.platform, cv2.CAP_ANY)


def read_usb(source: Source, warn: Callable[[str], None]) -> Generator[Parcel, None, None]:
    # OpenCV would print a complaint at every attempt to reconnect.
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)
    camera = cv2.VideoCapture(int(source.uri) if source.uri.isdigit() else source.uri, _BACKEND)
    try:
        if not camera.isOpened():
            raise LinkError(_why_closed(source.uri))
        accepted = _configure(camera, source, warn)
        yield from _with_rate_checked(_parcels(camera), source.fps if accepted else None, warn)
    except cv2.error as error:
        raise LinkError(f"cannot be read: {error.err}") from None
    finally:
        camera.release()


def _configure(camera: cv2.VideoCapture, source: Source, warn: Callable[[str], None]) -> bool:
    """False if the driver has said that it cannot give the rate."""
    stream: list[tuple[int, float]] = []
    if source.size:
        stream += [(cv2.CAP_PROP_FRAME_WIDTH, source.size[0]), (cv2.CAP_PROP_FRAME_HEIGHT, source.size[1])]
    if source.size or source.fps:
        # Uncompressed, USB 2 carries 1080p at 5 fps.
        stream.append((cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG")))
    if source.fps:
        stream.insert(0 if _BACKEND == cv2.CAP_DSHOW else len(stream), (cv2.CAP_PROP_FPS, source.fps))
    for setting, value in stream:
        camera.set(setting, value)
    if source.exposure is not None:
        camera.set(cv2.CAP_PROP_AUTO_EXPOSURE, 1 if _BACKEND == cv2.CAP_V4L2 else 0)  # manual
        if not camera.set(cv2.CAP_PROP_EXPOSURE, source.exposure):
            warn(f"It did not accept the exposure {source.exposure:g}.")
    size = round(camera.get(cv2.CAP_PROP_FRAME_WIDTH)), round(camera.get(cv2.CAP_PROP_FRAME_HEIGHT))
    if source.size and size != source.size:
        warn(f"It gives {size[0]} x {size[1]} pixels, not the {source.size[0]} x {source.size[1]} asked for.")
    rate = camera.get(cv2.CAP_PROP_FPS)
    if source.fps and rate > 0 and round(rate) != round(source.fps):
        warn(f"It offers {rate:g} fps, not the {source.fps:g} asked for.")
        return False
    return True


def _parcels(camera: cv2.VideoCapture) -> Iterator[Parcel]:
    give_up_at = time.perf_counter() + WAKING
    while camera.grab():
        grabbed_at = time.perf_counter()
        milliseconds = camera.get(cv2.CAP_PROP_POS_MSEC)
        retrieved, image = camera.retrieve()
        if retrieved:
            arrival = time.perf_counter() if _BACKEND == cv2.CAP_DSHOW else grabbed_at
            stamp = milliseconds / 1000 if milliseconds > 0 else None
            give_up_at = arrival + TIMEOUT
            # Sensor noise changes every row, so some rows are enough to tell a frozen picture.
            yield Parcel(arrival, partial(_wrap, image, stamp), content=image[::8].tobytes())
        elif grabbed_at > give_up_at:
            raise LinkError("does not answer")
        else:
            time.sleep(RETRY)
    raise LinkError("gives no picture; it may have been unplugged")


def _with_rate_checked(
    parcels: Iterator[Parcel], asked: float | None, warn: Callable[[str], None]
) -> Iterator[Parcel]:
    """A driver that accepts a rate need not deliver it, in dim light or over a busy bus."""
    began = None
    for count, parcel in enumerate(parcels):
        began = parcel.arrival if began is None else began
        if asked and parcel.arrival - began > RATE_CHECK:
            rate = count / (parcel.arrival - began)
            if abs(rate / asked - 1) > RATE_TOLERANCE:
                warn(f"It delivers about {float(f'{rate:.2g}'):g} fps, not the {asked:g} asked for.")
            asked = None
        yield parcel


def _why_closed(uri: str) -> str:
    device = Path(f"/dev/video{uri}" if uri.isdigit() else uri)
    if _BACKEND != cv2.CAP_V4L2:
        return "cannot be opened: it is not connected, not permitted, or used by another program"
    if not device.exists():
        return f"is not connected: there is no {device}"
    if not os.access(device, os.R_OK | os.W_OK):
        return "may not be opened by this user, who should join the group `video`"
    return "cannot be opened: another program may be using it"


def _wrap(image: Image, stamp: float | None) -> list[tuple[av.VideoFrame, float | None]]:
    return [(av.VideoFrame.from_numpy_buffer(image, "bgr24" if image.ndim == 3 else "gray"), stamp)]
