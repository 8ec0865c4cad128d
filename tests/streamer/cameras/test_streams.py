"""Real RTSP and MJPEG servers on loopback. Faults take seconds, so their cases run side by side."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice

import av
import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rigcore.errors import InputError
from rigcore.rig import Source
from streamer.cameras import rtsp
from streamer.cameras.address import Address
from streamer.cameras.mjpeg import split_jpegs
from streamer.inputs import open_pictures
from streamer.source import Frame, Outage
from tests.running import wait_until
from tests.streamer.camera_servers import USER, MjpegCamera, RtspCamera
from tests.streamer.made_videos import number_in, numbered

FPS = 20
PASSWORD = "s3cr@t/w#rd:%"
CAMERAS = [RtspCamera, MjpegCamera]


def counting(t):
    return numbered(round(t * FPS) % 256)


def watching(url, **settings):
    return closing(open_pictures(Source(url, **settings)).frames())


def until(kind, events, seen):
    """Read up to the next event of this kind."""
    deadline = time.perf_counter() + 30
    while time.perf_counter() < deadline:
        seen.append(next(events))
        if isinstance(seen[-1], kind):
            return seen[-1]
    raise AssertionError(f"no {kind.__name__} came")


def suffer(kind, fault):
    seen = []
    with kind(counting, FPS) as camera, watching(camera.url) as events:
        for _ in range(5):
            until(Frame, events, seen)
        getattr(camera, fault)()
        outages = [until(Outage, events, seen) for _ in range(3)]
        camera.resume()
        for _ in range(5):
            until(Frame, events, seen)
    return seen, outages


def start_without(kind, fault):
    seen = []
    with kind(counting, FPS) as camera:
        getattr(camera, fault)()
        with watching(camera.url) as events:
            first = next(events)
            camera.resume()
            return first, until(Frame, events, seen)


def film_still_rig():
    with (
        RtspCamera(lambda _: numbered(5), FPS, key_interval=70, joins_late=2) as camera,
        watching(camera.url) as events,
    ):
        return list(islice(events, 3 * FPS))


def film_with_false_stamps():
    with RtspCamera(counting, FPS, stamp_speed=0.6) as camera:
        source = open_pictures(Source(camera.url))
        with closing(source.frames()) as events:
            return list(islice(events, 6 * FPS)), source.warnings


def read_too_slowly(kind):
    sent = []

    def film(_):
        """Numbered as they are sent: a camera that is held up skips times, which is no drop of the reader."""
        sent.append(numbered(len(sent) % 256))
        return sent[-1]

    with kind(film, FPS) as camera, watching(camera.url) as events:
        first = until(Frame, events, [])
        before = len(sent)
        wait_until(lambda: len(sent) >= before + 3 * FPS, "three seconds of pictures")
        return [first, *islice(events, 5)]


FAULTS = [(kind, fault) for kind in CAMERAS for fault in ("stop", "hang")]
CASES = [
    *[(suffer, *case) for case in [*FAULTS, (MjpegCamera, "freeze")]],
    *[(start_without, *case) for case in FAULTS],
    *[(read_too_slowly, kind) for kind in CAMERAS],
    (film_still_rig,),
    (film_with_false_stamps,),
]


@pytest.fixture(scope="module")
def outcome():
    with ThreadPoolExecutor(len(CASES)) as pool:
        running = {case: pool.submit(*case) for case in CASES}
    return lambda *case: running[case].result()


@pytest.mark.parametrize(("kind", "fault"), [*FAULTS, (MjpegCamera, "freeze")])
def test_a_failing_camera_is_reported_and_recovers_on_the_same_clock(outcome, kind, fault):
    seen, outages = outcome(suffer, kind, fault)
    before = seen[: seen.index(outages[0])]
    last_new = next(f for f in before if number_in(f.picture(False)) == number_in(before[-1].picture(False)))
    assert outages[0].t - last_new.t < 3
    assert seen[len(before) : len(before) + 3] == outages
    assert ("frozen" in outages[0].reason) == (fault == "freeze")
    assert np.all(np.diff([event.t for event in seen]) > 0)
    filmed = (number_in(seen[-1].picture(False)) - number_in(seen[0].picture(False))) % 256 / FPS
    assert seen[-1].t - seen[0].t == pytest.approx(filmed, abs=1)
    # Only the picture that was on its way when the camera hung may count as dropped.
    assert seen[-1].index <= sum(isinstance(event, Frame) for event in seen)


@pytest.mark.parametrize(("kind", "fault"), FAULTS)
def test_a_camera_that_is_down_at_the_start_is_reported_and_found_later(outcome, kind, fault):
    first, frame = outcome(start_without, kind, fault)
    assert isinstance(first, Outage)
    assert frame.t > first.t


def test_a_still_rig_over_h264_is_no_outage_even_before_its_first_key_frame(outcome):
    events = outcome(film_still_rig)
    assert {type(event) for event in events} == {Frame}
    assert {number_in(frame.picture(False)) for frame in events} == {5}


def test_a_camera_that_lies_about_its_rate_is_timed_on_arrival(outcome):
    frames, warnings = outcome(film_with_false_stamps)
    late = frames[-2 * FPS :]
    filmed = np.unwrap([number_in(frame.picture(False)) for frame in late], period=256) / FPS
    assert np.polyfit(filmed, [frame.t for frame in late], 1)[0] == pytest.approx(1, abs=0.1)
    assert "do not keep time" in warnings[0]


@pytest.mark.parametrize("kind", CAMERAS)
def test_a_slow_reader_gets_whole_recent_frames_and_each_drop_shows_in_the_index(outcome, kind):
    frames = outcome(read_too_slowly, kind)
    assert {type(frame) for frame in frames} == {Frame}
    assert frames[1].index - frames[0].index > FPS
    assert len({(number_in(frame.picture(False)) - frame.index) % 256 for frame in frames}) == 1


@pytest.mark.parametrize(("kind", "options"), [(RtspCamera, {}), (MjpegCamera, {"stamps": True})])
def test_frames_carry_their_capture_times_and_colours_through_jitter(kind, options):
    def coloured(t):
        return np.dstack([counting(t)] * 2 + [np.full((48, 64), 120, np.uint8)])

    with kind(coloured, FPS, jitter=0.08, **options) as camera, watching(camera.url) as events:
        frames = [until(Frame, events, []) for _ in range(10)]
    filmed = np.array([number_in(frame.picture(False)) for frame in frames]) / FPS
    assert_allclose([frame.t - frames[0].t for frame in frames], filmed - filmed[0], atol=1e-4)
    assert_allclose(frames[-1].picture(True)[24, 60], (40, 40, 120), atol=12)


def test_pictures_keep_their_first_size_when_the_camera_changes_its_own():
    with MjpegCamera(counting, FPS) as camera:
        source = open_pictures(Source(camera.url))
        with closing(source.frames()) as events:
            until(Frame, events, [])
            camera.render = lambda t: cv2.resize(counting(t), (128, 96))
            while not source.warnings:
                frame = until(Frame, events, [])
    assert frame.picture(False).shape == (48, 64)


@pytest.mark.parametrize("kind", CAMERAS)
@pytest.mark.parametrize("given_in", ["url", "url as typed", "environment"])
def test_a_password_with_any_characters_works(kind, given_in, monkeypatch):
    monkeypatch.setenv("CAMERA_PASSWORD", PASSWORD)
    with kind(counting, FPS, password=PASSWORD) as camera:
        rest = f"127.0.0.1:{camera.port}/stream"
        url, settings = {
            "url": (camera.url, {}),
            "url as typed": (f"{kind.scheme}://{USER}:{PASSWORD}@{rest}", {}),
            "environment": (f"{kind.scheme}://{USER}@{rest}", {"password_env": "CAMERA_PASSWORD"}),
        }[given_in]
        with watching(url, **settings) as events:
            assert until(Frame, events, []).index == 0


@pytest.mark.parametrize(
    ("kind", "accepted", "path", "cause"),
    [
        (RtspCamera, "other", "stream", "refuses the user name or password"),
        (MjpegCamera, "other", "stream", "refuses the user name or password"),
        (RtspCamera, PASSWORD, "live?token=s3cr", "no stream at that path"),
        (MjpegCamera, PASSWORD, "index.html?token=s3cr", "text/html, not an MJPEG stream"),
    ],
)
def test_a_refusal_names_its_cause_and_no_secret_is_shown(kind, accepted, path, cause, capfd, caplog):
    caplog.set_level(logging.DEBUG)
    with kind(counting, FPS, password=accepted) as camera:
        url = f"{kind.scheme}://{USER}:{PASSWORD}@127.0.0.1:{camera.port}/{path}"
        with watching(url) as events:
            reason = next(events).reason
    assert cause in reason
    assert "s3cr" not in reason + caplog.text + "".join(capfd.readouterr()) + repr(Address.of(Source(url)))
    assert av.logging.get_level() is None


@pytest.mark.parametrize("url", ["rtsp://", "rtsp://me:s3cr@127.0.0.1:port/", "http://me:s3cr@[::1/"])
def test_a_malformed_url_is_refused_at_once_without_its_password(url):
    with pytest.raises(InputError, match="needs a host") as refusal:
        open_pictures(Source(url))
    assert "s3cr" not in str(refusal.value)


@given(
    st.lists(st.integers(1, 900), min_size=1, max_size=20),
    st.sampled_from([b"", b"\r\n--x\r\nContent-Length: 7\r\n\r\n"]),
)
def test_jpegs_are_found_however_they_are_cut_up_or_labelled(sizes, between):
    plain, thumbnail = (cv2.imencode(".jpg", numbered(3, side, side))[1].tobytes() for side in (32, 8))
    with_thumbnail = plain[:2] + b"\xff\xe1" + (len(thumbnail) + 2).to_bytes(2) + thumbnail + plain[2:]
    stream = iter(between.join([b"", plain, with_thumbnail, plain[:-20], plain]))
    turns = iter(sizes * 10_000)
    found = [jpeg for _, jpeg, _ in split_jpegs(lambda: bytes(islice(stream, next(turns))))]
    assert found == [plain, with_thumbnail, plain]


def test_a_slow_handshake_is_timed_request_by_request(monkeypatch):
    monkeypatch.setattr(rtsp, "TIMEOUT", 0.8)
    with (
        RtspCamera(counting, FPS, ponders=0.25) as camera,
        closing(rtsp.read_rtsp(Address.of(Source(camera.url)), print)) as parcels,
    ):
        assert next(parcels).independent
