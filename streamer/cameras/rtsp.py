"""RTSP cameras, through FFmpeg."""

import time
from collections.abc import Callable, Generator
from functools import partial

import av

from streamer.cameras.address import Address
from streamer.cameras.link import TIMEOUT, LinkError, LoginError, Parcel

# PyAV's time-out for opening covers all of the handshake's requests, of which there are up to this many.
_HANDSHAKE_REQUESTS = 5

_OPTIONS = {
    # Over UDP a lost packet smears the picture until the next key frame.
    "rtsp_flags": "prefer_tcp",
    "allowed_media_types": "video",
    "timeout": str(round(TIMEOUT * 1e6)),
    # By default FFmpeg studies the first seconds, and then hands them over in one burst.
    "probesize": "32",
    "analyzeduration": "1",
    "fpsprobesize": "0",
}


def read_rtsp(address: Address, warn: Callable[[str], None]) -> Generator[Parcel, None, None]:
    try:
        with av.open(
            address.url_with_login,
            container_options=_OPTIONS,
            timeout=(_HANDSHAKE_REQUESTS * TIMEOUT, TIMEOUT),
            metadata_errors="replace",
        ) as container:
            if not container.streams.video or container.streams.video[0].codec_context is None:
                raise LinkError("sends no video that can be decoded")
            stream = container.streams.video[0]
            decoder, tick = stream.codec_context, float(stream.time_base or 0)
            whole_pictures = decoder.name == "mjpeg"
            latest = time.perf_counter()
            for packet in container.demux(stream):
                # FFmpeg holds an H.264 picture back until the next begins, or until the connection times out.
                before, latest = latest, time.perf_counter()
                if packet.size:
                    yield Parcel(
                        latest if whole_pictures else before,
                        partial(_decode, decoder, packet, tick),
                        whole_pictures or packet.is_keyframe,
                        bytes(packet) if whole_pictures else None,
                    )
    # PyAV's errors quote the URL with its password, so none is passed on or chained.
    except (av.HTTPUnauthorizedError, av.HTTPForbiddenError):
        raise LoginError from None
    except av.HTTPNotFoundError:
        raise LinkError("has no stream at that path") from None
    except (av.ExitError, TimeoutError):
        raise LinkError("does not answer") from None
    except av.FFmpegError as error:
        raise LinkError(f"cannot be read: {error.strerror}") from None


def _decode(
    decoder: av.VideoCodecContext, packet: "av.Packet[av.VideoStream]", tick: float
) -> list[tuple[av.VideoFrame, float | None]]:
    # FFmpeg loses the stamp of a connection's first picture, which is therefore left out.
    return [(frame, frame.pts * tick) for frame in decoder.decode(packet) if frame.pts is not None]
