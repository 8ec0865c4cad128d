import threading
from contextlib import closing
from itertools import count

import pytest

from streamer.cameras.link import LinkError, LoginError, Parcel
from streamer.cameras.receiver import Receiver


def test_attempts_slow_down_until_one_delivers_and_pause_long_after_a_refused_login(monkeypatch):
    attempts, pauses, enough = count(), [], threading.Semaphore(0)

    def link(warn):
        attempt = next(attempts)
        if attempt == 5:
            yield Parcel(1.0, list)
        raise LoginError if attempt == 6 else LinkError("is away")

    class Impatient(threading.Event):
        def wait(self, timeout=None):
            if len(pauses) < 7:
                return pauses.append(timeout)
            enough.release()
            return super().wait()

    monkeypatch.setattr("streamer.cameras.receiver.Event", Impatient)
    with closing(Receiver(link, print)):
        assert enough.acquire(timeout=30)
    assert pauses == [0.5, 1, 2, 3, 3, 0.25, 30]


def test_a_picture_that_stays_frozen_gets_a_new_connection_and_is_still_known():
    seconds, taken = count(1), threading.Semaphore(0)

    def link(warn):
        while True:
            yield Parcel(next(seconds), list, content=b"the same")
            taken.acquire(timeout=1)

    with closing(Receiver(link, print)) as receiver:
        while (delivery := receiver.take(30)).connection == 1:
            taken.release()
        taken.release()
    assert delivery.unchanged_for >= 12


def test_a_bug_in_the_thread_reaches_the_reader():
    def link(warn):
        yield 1 / 0

    with closing(Receiver(link, print)) as receiver, pytest.raises(ZeroDivisionError):
        for _ in range(300):
            receiver.take(0.1)
