"""Real cameras on loopback: an RTSP server that sends H.264, and an HTTP server that sends MJPEG.

with RtspCamera(lambda t: picture_at(t), fps=30, password="secret") as camera:
    ...  # read camera.url, and call camera.stop(), .hang(), .freeze() and .resume()
"""

import base64
import contextlib
import hashlib
import math
import re
import socket
import struct
import threading
import time
from fractions import Fraction
from urllib.parse import quote
from urllib.request import parse_http_list, parse_keqv_list

import av
import cv2
import numpy as np

from rigcore.config.addresses import free_ports

USER = "viewer"


class _Camera:
    """Films `render(t)`, a grey or RGB uint8 picture, at whole frames of `t` since the server was made.

    Its stamps run `stamp_speed` times as fast as time. Each frame is sent up to `jitter` seconds late.
    """

    def __init__(self, render, fps=30, *, password=None, stamp_speed=1.0, jitter=0.0, port=0):
        self.render, self.fps, self.password = render, fps, password
        self.stamp_speed, self.jitter = stamp_speed, jitter
        self.port = port or free_ports(1)[0]
        self.connections = 0
        self._began = time.perf_counter()
        self._running = threading.Event()
        self._frozen_at = None
        self._listener = None
        self._clients, self._threads = [], []
        self.resume()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def url(self):
        login = f"{USER}:{quote(self.password, safe='')}@" if self.password else ""
        return f"{self.scheme}://{login}127.0.0.1:{self.port}/stream"

    def stop(self):
        """Close every connection, and refuse new ones."""
        listener, self._listener = self._listener, None
        if listener is None:
            return
        self._running.set()
        self._threads.pop(0).join()
        listener.close()
        for client in self._clients:
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        self._clients, self._threads = [], []

    def hang(self):
        """Keep and accept connections, but send nothing."""
        self._running.clear()

    def freeze(self):
        """Send the present picture again and again."""
        self._frozen_at = time.perf_counter() - self._began

    def resume(self):
        """Work again, on the same port."""
        self._frozen_at = None
        self._running.set()
        if self._listener is None:
            self._listener = socket.create_server(("127.0.0.1", self.port))
            self._listener.settimeout(0.05)
            self._spawn(self._accept, self._listener)

    def _spawn(self, work, argument):
        self._threads.append(threading.Thread(target=work, args=(argument,), daemon=True))
        self._threads[-1].start()

    def _accept(self, listener):
        while self._listener is listener:
            with contextlib.suppress(TimeoutError):
                client, _ = listener.accept()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1
                self._clients.append(client)
                self._spawn(self._attend, client)

    def _attend(self, client):
        with client, client.makefile("rb") as requests, contextlib.suppress(OSError):
            self._serve(client, requests)

    def _next_request(self, requests):
        """Its first line's words and its headers."""
        lines = []
        while line := requests.readline().decode("latin-1").strip():
            lines.append(line)
        if not lines:
            raise ConnectionError
        self._running.wait()
        headers = {name.lower(): value for name, _, value in (line.partition(": ") for line in lines[1:])}
        return lines[0].split(), headers

    def _admits(self, headers):
        login = base64.b64encode(f"{USER}:{self.password}".encode()).decode()
        return self.password is None or headers.get("authorization") == f"Basic {login}"

    def _film(self):
        """(stamp in seconds, picture) in real time. Frames more than half a second overdue are skipped."""
        random = np.random.default_rng(0)
        number = math.ceil((time.perf_counter() - self._began) * self.fps)
        while self._listener is not None:
            self._running.wait()
            now = time.perf_counter() - self._began
            if now - number / self.fps > 0.5:
                number = math.ceil(now * self.fps)
            t = number / self.fps
            time.sleep(max(0, t + random.uniform(0, self.jitter) - now))
            yield t * self.stamp_speed, self.render(t if self._frozen_at is None else self._frozen_at)
            number += 1


class MjpegCamera(_Camera):
    """With `stamps` it sends X-Timestamp headers, as mjpg-streamer does.

    `challenges` are its WWW-Authenticate headers. `logins` keeps every Authorization header that it is sent.
    """

    scheme = "http"

    def __init__(self, render, fps=30, *, stamps=False, challenges=('Basic realm="camera"',), **options):
        self.stamps, self.challenges, self.logins = stamps, challenges, []
        super().__init__(render, fps, **options)

    def _admits(self, headers):
        scheme, _, rest = headers.get("authorization", "").partition(" ")
        if scheme != "Digest":
            return super()._admits(headers) and (self.password is None or "Basic" in str(self.challenges))
        given = parse_keqv_list(parse_http_list(rest))
        algorithm = given["algorithm"].upper()

        def digest(*parts):  # RFC 7616, section 3.4
            name = algorithm.removesuffix("-SESS").replace("-", "")
            return hashlib.new(name, ":".join(parts).encode()).hexdigest()

        secret = digest(USER, "camera, left", self.password)
        if algorithm.endswith("-SESS"):
            secret = digest(secret, "n0nce", given["cnonce"])
        counted = [given[key] for key in ("nc", "cnonce", "qop") if "qop" in given]
        return given["response"] == digest(secret, "n0nce", *counted, digest("GET", "/stream"))

    def _serve(self, client, requests):
        (_, path, _), headers = self._next_request(requests)
        self.logins += filter(None, [headers.get("authorization")])
        if not self._admits(headers):
            asked = "".join(f"WWW-Authenticate: {challenge}\r\n" for challenge in self.challenges)
            client.sendall(f"HTTP/1.0 401 Unauthorized\r\n{asked}\r\n".encode())
            return
        if path != "/stream":
            client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<h1>Camera</h1>")
            return
        client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n")
        for stamp, picture in self._film():
            jpeg = cv2.imencode(".jpg", picture[..., ::-1] if picture.ndim == 3 else picture)[1].tobytes()
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n"
            if self.stamps:
                head += f"X-Timestamp: {1.7e9 + stamp:.6f}\r\n"
            client.sendall(f"{head}\r\n".encode() + jpeg + b"\r\n")


class RtspCamera(_Camera):
    """RTP inside the RTSP connection. A viewer misses the first `joins_late` frames after a key frame.

    Each request is answered after `ponders` seconds.
    """

    scheme = "rtsp"
    _CLOCK = 90_000
    _PAYLOAD = 1400
    _DESCRIPTION = (
        "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=camera\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
        "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n"
        "a=framerate:25\r\na=control:video\r\n"
    )

    def __init__(self, render, fps=30, *, key_interval=30, joins_late=0, ponders=0.0, **options):
        self.key_interval, self.joins_late, self.ponders = key_interval, joins_late, ponders
        super().__init__(render, fps, **options)

    def _serve(self, client, requests):
        method = None
        while method != "PLAY":
            (method, url, _), headers = self._next_request(requests)
            time.sleep(self.ponders)
            status, extra, body = "200 OK", "Session: 1\r\n", ""
            if not self._admits(headers):
                status, extra, method = "401 Unauthorized", 'WWW-Authenticate: Basic realm="camera"\r\n', None
            elif "/stream" not in url:
                status = "404 Not Found"
            elif method == "DESCRIBE":
                extra, body = "Content-Type: application/sdp\r\n", self._DESCRIPTION
            elif method == "SETUP" and "TCP" not in headers["transport"]:
                status = "461 Unsupported Transport"
            elif method == "SETUP":
                extra += "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
            head = f"RTSP/1.0 {status}\r\nCSeq: {headers['cseq']}\r\n{extra}Content-Length: {len(body)}\r\n"
            client.sendall(f"{head}\r\n{body}".encode())
        self._play(client)

    def _play(self, client):
        encoder, sequence = None, 0
        for number, (stamp, picture) in enumerate(self._film()):
            frame = av.VideoFrame.from_ndarray(picture, "rgb24" if picture.ndim == 3 else "gray")
            encoder = encoder or self._encoder(frame)
            frame = frame.reformat(
                format="yuv420p", src_color_range="JPEG", dst_color_range="MPEG", threads=1
            )
            frame.pts = number
            payloads = [part for packet in encoder.encode(frame) for part in self._payloads(bytes(packet))]
            if number < self.joins_late:
                continue
            message = b""
            for left, payload in zip(range(len(payloads), 0, -1), payloads, strict=True):
                kind = 96 | (0x80 if left == 1 else 0)
                rtp = struct.pack(">BBHII", 0x80, kind, sequence, round(stamp * self._CLOCK) % 2**32, 1)
                message += struct.pack(">cBH", b"$", 0, len(rtp + payload)) + rtp + payload
                sequence = (sequence + 1) % 2**16
            client.sendall(message)

    def _encoder(self, frame):
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, "yuv420p"
        encoder.time_base, encoder.gop_size, encoder.thread_count = Fraction(1, 25), self.key_interval, 1
        encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "crf": "18"}
        return encoder

    def _payloads(self, access_unit):
        """Its NAL units, the large ones in fragments (RFC 6184, FU-A)."""
        for unit in re.split(b"\x00?\x00\x00\x01", access_unit)[1:]:
            if len(unit) <= self._PAYLOAD:
                yield unit
                continue
            for at in range(1, len(unit), self._PAYLOAD):
                flags = (0x80 if at == 1 else 0) | (0x40 if at + self._PAYLOAD >= len(unit) else 0)
                yield bytes([unit[0] & 0xE0 | 28, flags | unit[0] & 0x1F]) + unit[at : at + self._PAYLOAD]
