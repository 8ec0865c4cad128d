"""Decoding beside the caller changes nothing that it sees."""

import threading

import numpy as np
import pytest

from benchmarks.targets.scenes import write_clip
from rigcore.errors import InputError
from rigcore.rig import Source
from rigwatch.offline import targets
from streamer.files.read_ahead import BATCH_PIXELS, read_ahead


def test_items_keep_their_order_and_an_error_reaches_the_caller():
    def failing():
        yield from range(10)
        raise InputError("damaged")

    seen = []
    with pytest.raises(InputError, match="damaged"):
        seen.extend(read_ahead(failing(), BATCH_PIXELS))
    assert seen == list(range(10))


def test_a_caller_that_stops_closes_the_source_which_was_read_only_a_little_further():
    read, before = [], set(threading.enumerate())

    def endless():
        try:
            while True:
                read.append(len(read))
                yield read[-1]
        finally:
            read.append("closed")

    items = read_ahead(endless(), BATCH_PIXELS // 4)
    assert next(items) == 0
    items.close()
    assert read[-1] == "closed" and len(read) <= 13 and set(threading.enumerate()) <= before


def test_a_film_too_large_to_keep_shows_the_same_frames_each_time(tmp_path, monkeypatch):
    frames = (np.full((16, 16), k % 200, np.uint8) for k in range(600))
    source = Source(str(write_clip(tmp_path / "long.mp4", frames)))

    def shown(film):
        return [[(shot.index, shot.picture(False)[0, 0]) for shot in stretch] for stretch in list(film())]

    kept = shown(targets.film_of(source))
    assert [len(stretch) for stretch in kept] == [240, 48, 48, 48] and kept[-1][-1][0] >= 598
    monkeypatch.setattr(targets, "KEPT_PIXELS", 0)
    film = targets.film_of(source)
    assert shown(film) == shown(film) == kept
