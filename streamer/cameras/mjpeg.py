"""HTTP cameras that send one JPEG after another.

FFmpeg can read these too, but it ignores the cameras' timestamps and invents 25 fps.
"""

import re
import time
import urllib.error
import urllib.request as web
from collections.abc import Callable, Generator, Iterator
from functools import partial
from http.client import HTTPException, HTTPResponse

import av

from rigcore.limits import MAX_FRAME_PIXELS
from streamer.cameras.address import Address
from streamer.cameras.http_login import Login
from streamer.cameras.link import TIMEOUT, LinkError, LoginError, Parcel

_START, _SCAN = b"\xff\xd8\xff", 0xDA
_END_OR_START = re.compile(b"\xff[\xd8\xd9]")
# mjpg-streamer, µStreamer and the ESP32 cameras send the capture time in seconds.
_TIMESTAMP = re.compile(rb"(?im)^x-timestamp: *([0-9]+(?:\.[0-9]+)?)")
# Bytes. No JPEG takes more than a byte a pixel of the largest frame.
_LARGEST_PART = MAX_FRAME_PIXELS


def read_mjpeg(address: Address, warn: Callable[[str], None]) -> Generator[Parcel, None, None]:
    decoder = av.CodecContext.create("mjpeg", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.options = {"max_pixels": str(MAX_FRAME_PIXELS)}
    try:
        with _request(address) as response:
            kind = response.headers.get_content_type()
            if not kind.startswith("multipart/") and "jpeg" not in kind.removeprefix("image/jpeg"):
                raise LinkError(f"sends {kind}, not an MJPEG stream")
            for headers, jpeg, scan in split_jpegs(partial(response.read1, 2**18)):
                found = _TIMESTAMP.search(headers)
                stamp = float(found[1]) if found else None
                # Before the scan lie comments and EXIF data, whose clocks run on in a frozen picture.
                yield Parcel(time.perf_counter(), partial(_decode, decoder, jpeg, stamp), content=jpeg[scan:])
    except urllib.error.HTTPError as error:
        error.close()
        if error.code in (401, 403):
            raise LoginError from None
        raise LinkError(f"answers with HTTP status {error.code}") from None
    except OSError as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, TimeoutError):
            raise LinkError("does not answer") from None
        raise LinkError(f"cannot be read: {getattr(cause, 'strerror', None) or 'no connection'}") from None
    except (HTTPException, ValueError):
        raise LinkError("breaks off, or does not speak HTTP") from None


def _request(address: Address) -> HTTPResponse:
    # A camera is on the local network, and its password is not for a proxy.
    opener = web.build_opener(web.ProxyHandler({}), Login(address))
    response: HTTPResponse = opener.open(address.url, timeout=TIMEOUT)
    return response


def split_jpegs(read: Callable[[], bytes]) -> Iterator[tuple[bytes, bytes, int]]:
    """The text before each JPEG, the JPEG, and where its scan begins.

    Cameras misstate boundaries and lengths, so this follows the JPEG's own markers.
    """
    buffer = bytearray()

    def grow() -> int:
        """Read on, and give the place from which a marker may be new."""
        searched = max(0, len(buffer) - 2)
        if len(buffer) > _LARGEST_PART:
            raise LinkError("sends something that is no JPEG")
        if not (chunk := read()):
            raise EOFError
        buffer.extend(chunk)
        return searched

    try:
        while True:
            searched = 0
            while (start := buffer.find(_START, searched)) < 0:
                searched = grow()
            # Segments are skipped by their lengths, because one may hold a thumbnail with markers of its own.
            scan = start + 2
            while True:
                while len(buffer) < scan + 4:
                    grow()
                if buffer[scan] != 0xFF or buffer[scan + 1] == _SCAN:
                    break
                scan += 1 if buffer[scan + 1] == 0xFF else 2 + int.from_bytes(buffer[scan + 2 : scan + 4])
            searched = scan
            while not (marker := _END_OR_START.search(buffer, searched)):
                searched = max(scan, grow())
            whole = buffer[marker.start() + 1] == 0xD9
            end = marker.end() if whole else marker.start()
            if whole:
                yield bytes(buffer[:start]), bytes(buffer[start:end]), scan - start
            del buffer[:end]
    except EOFError:
        return


def _decode(
    decoder: av.VideoCodecContext, jpeg: bytes, stamp: float | None
) -> list[tuple[av.VideoFrame, float | None]]:
    return [(frame, stamp) for frame in decoder.decode(av.Packet(jpeg))]
