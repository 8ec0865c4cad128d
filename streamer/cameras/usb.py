"""USB cameras, through OpenCV."""

import os
import sys
import time
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path

import av
import cv2

from rigcore.arrays import Image
from rigcore.rig import Source
from streamer.cameras.link import LinkError, Parcel

# Seconds. Drivers take this long to power a sensor up and give its first picture.
WAKING = 8.0

# DirectShow opens in a fraction of Media Foundation's time, and lets the exposure be set.
_BACKEND = {"linux": cv2.CAP_V4L2, "win32": cv2.CAP_DSHOW}.get(sys.platform, cv2.CAP_ANY)
_MANUAL_EXPOSURE = 1 if _BACKEND == cv2.CAP_V4L2 else 0


def read_usb(source: Source, warn: Callable[[str], None]) -> Generator[Parcel, None, None]:
    # OpenCV would print a complaint at every attempt to reconnect.
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)
    camera = cv2.VideoCapture(int(source.uri) if source.uri.isdigit() else source.uri, _BACKEND)
    try:
        if not camera.isOpened():
            raise LinkError(_why_closed(source.uri))
        _configure(camera, source, warn)
        while camera.grab():
            arrival = time.perf_counter()
            milliseconds = camera.get(cv2.CAP_PROP_POS_MSEC)
            retrieved, image = camera.retrieve()
            if retrieved:
                stamp = milliseconds / 1000 if milliseconds > 0 else None
                # Sensor noise changes every row, so some rows are enough to tell a frozen picture.
                yield Parcel(arrival, partial(_wrap, image, stamp), content=image[::8].tobytes())
        raise LinkError("gives no picture; it may have been unplugged")
    except cv2.error as error:
        raise LinkError(f"cannot be read: {error.err}") from None
    finally:
        camera.release()


def _configure(camera: cv2.VideoCapture, source: Source, warn: Callable[[str], None]) -> None:
    if source.size:
        camera.set(cv2.CAP_PROP_FRAME_WIDTH, source.size[0])
        camera.set(cv2.CAP_PROP_FRAME_HEIGHT, source.size[1])
    if source.size or source.fps:
        # Uncompressed, USB 2 carries 1080p at 5 fps.
        camera.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
    if source.fps:
        camera.set(cv2.CAP_PROP_FPS, source.fps)
    if source.exposure is not None:
        camera.set(cv2.CAP_PROP_AUTO_EXPOSURE, _MANUAL_EXPOSURE)
        if not camera.set(cv2.CAP_PROP_EXPOSURE, source.exposure):
            warn(f"It did not accept the exposure {source.exposure:g}.")
    size = round(camera.get(cv2.CAP_PROP_FRAME_WIDTH)), round(camera.get(cv2.CAP_PROP_FRAME_HEIGHT))
    if source.size and size != source.size:
        warn(f"It gives {size[0]} x {size[1]} pixels, not the {source.size[0]} x {source.size[1]} asked for.")
    rate = camera.get(cv2.CAP_PROP_FPS)
    if source.fps and rate > 0 and round(rate) != round(source.fps):
        warn(f"It offers {rate:g} fps, not the {source.fps:g} asked for.")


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
