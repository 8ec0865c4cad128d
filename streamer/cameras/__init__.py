"""Live cameras: USB, RTSP and HTTP MJPEG."""

from functools import partial

from rigcore.rig import Source
from streamer.cameras.address import Address
from streamer.cameras.live import LiveCamera
from streamer.cameras.mjpeg import read_mjpeg
from streamer.cameras.rtsp import read_rtsp
from streamer.cameras.usb import WAKING, read_usb


def open_usb(source: Source) -> LiveCamera:
    return LiveCamera(partial(read_usb, source), f"Camera {source.uri}", waking=WAKING)


def open_stream(source: Source) -> LiveCamera:
    address = Address.of(source)
    read = read_rtsp if address.scheme.startswith("rtsp") else read_mjpeg
    return LiveCamera(partial(read, address), str(address))
