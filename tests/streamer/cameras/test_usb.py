"""No USB camera is attached to a test machine, so a stand-in for OpenCV's driver plays one."""

import time
from contextlib import closing
from itertools import islice
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from rigcore.rig import Source
from streamer.cameras import usb
from streamer.cameras.link import LinkError
from streamer.inputs import open_pictures
from streamer.source import Frame, Outage


class Driver:
    """Gives only 64 x 48 at 100 fps, claims 30 fps, and is unplugged for a moment after 30 frames."""

    def __init__(self):
        self.opened, self.asked, self.released, self.grabbed = [], {}, 0, 0
        self.delivered_at = []
        self._random = np.random.default_rng(0)

    def __call__(self, device, backend):
        self.opened.append(device)
        return self

    def isOpened(self):
        return True

    def set(self, setting, value):
        self.asked[setting] = value
        return setting != cv2.CAP_PROP_EXPOSURE

    def get(self, setting):
        return {cv2.CAP_PROP_FRAME_WIDTH: 64, cv2.CAP_PROP_FRAME_HEIGHT: 48, cv2.CAP_PROP_FPS: 30}.get(
            setting, 0
        )

    def grab(self):
        time.sleep(0.01)
        self.grabbed += 1
        return self.grabbed != 30

    def retrieve(self):
        self.delivered_at.append(time.perf_counter())
        return True, self._random.integers(0, 5, (48, 64, 3), np.uint8) + np.array([200, 100, 0], np.uint8)

    def release(self):
        self.released += 1


@pytest.mark.parametrize(("uri", "device"), [("1", 1), ("/dev/video1", "/dev/video1")])
def test_a_camera_is_set_up_timed_on_arrival_and_reopened(monkeypatch, uri, device):
    monkeypatch.setattr(cv2, "VideoCapture", driver := Driver())
    source = open_pictures(Source(uri, size=(1920, 1080), fps=240, exposure=-7))
    assert source.live
    assert driver.opened == []
    with closing(source.frames()) as events:
        first, *_, last = (frame for frame in islice(events, 40) if isinstance(frame, Frame))
    began, ended = driver.delivered_at[first.index], driver.delivered_at[last.index]
    assert last.t - first.t == pytest.approx(ended - began, abs=0.3)
    assert first.picture(True).mean(axis=(0, 1)) == pytest.approx([2, 102, 202], abs=1)
    assert (driver.opened, driver.released) == ([device] * 2, 2)
    settings = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FPS, cv2.CAP_PROP_EXPOSURE
    assert [driver.asked[setting] for setting in settings] == [1920, 1080, 240, -7]
    for shortfall in ("64 x 48 pixels", "30 fps", "exposure -7"):
        assert sum(shortfall in warning for warning in source.warnings) == 1


def test_a_camera_that_is_not_there_is_an_outage_and_prints_nothing(capfd):
    with closing(open_pictures(Source("/dev/v4l/by-id/no-such-camera")).frames()) as events:
        outage = next(events)
    assert isinstance(outage, Outage)
    assert "not connected" in outage.reason
    assert capfd.readouterr().err == ""


class DirectShow(Driver):
    """Behaves as OpenCV's cap_dshow.cpp reads, on a clock of its own. It gives 30 fps, whatever is asked."""

    def __init__(self, hangs_after=np.inf):
        super().__init__()
        self.now, self.compressed, self.filmed_at, self._hangs_after = 0.0, False, [], hangs_after

    def sleep(self, seconds):
        self.now += seconds

    def set(self, setting, value):
        self.asked[setting] = value
        self.compressed = setting == cv2.CAP_PROP_FOURCC  # any other setting reopens the device without it
        return True

    def get(self, setting):
        return self.asked.get(setting, -1)

    def grab(self):
        return True

    def retrieve(self):
        if len(self.filmed_at) >= self._hangs_after:
            self.sleep(1)
            return False, None
        self.sleep(1 / 30)
        self.filmed_at.append(self.now)
        return super().retrieve()


def on_windows(monkeypatch, driver):
    monkeypatch.setattr(cv2, "VideoCapture", driver)
    monkeypatch.setattr(usb, "_BACKEND", cv2.CAP_DSHOW)
    monkeypatch.setattr(usb, "time", SimpleNamespace(perf_counter=lambda: driver.now, sleep=driver.sleep))
    return driver


@pytest.mark.parametrize(
    ("fps", "expected"), [(30, []), (120, ["It delivers about 30 fps, not the 120 asked for."])]
)
def test_directshow_keeps_mjpeg_and_its_rate_is_measured(monkeypatch, fps, expected):
    driver, warnings = on_windows(monkeypatch, DirectShow()), []
    parcels = list(islice(usb.read_usb(Source("0", size=(64, 48), fps=fps), warnings.append), 200))
    assert driver.compressed
    assert driver.asked[cv2.CAP_PROP_FPS] == fps
    assert [parcel.arrival for parcel in parcels] == driver.filmed_at
    assert warnings == expected


@pytest.mark.parametrize("frames", [0, 5])
def test_a_camera_that_hangs_under_directshow_is_released_for_a_new_connection(monkeypatch, frames):
    driver = on_windows(monkeypatch, DirectShow(hangs_after=frames))
    with pytest.raises(LinkError, match="does not answer"):
        list(usb.read_usb(Source("0"), print))
    assert driver.released == 1
    assert driver.now < (6 if frames else 11)


def test_video4linux_is_asked_for_the_rate_after_the_format_that_limits_it(monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", driver := Driver())
    monkeypatch.setattr(usb, "_BACKEND", cv2.CAP_V4L2)
    next(usb.read_usb(Source("0", size=(64, 48), fps=30), print))
    assert list(driver.asked)[-2:] == [cv2.CAP_PROP_FOURCC, cv2.CAP_PROP_FPS]
