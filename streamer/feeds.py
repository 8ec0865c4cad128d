"""Sources read on a thread of their own, so that a slow disk or a dead camera never stalls the node."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from time import perf_counter_ns

from rigcore.transport.messages import End
from streamer.replay import Item
from streamer.source import Frame, Outage, PictureSource

READ_AHEAD = 4
LIVE_QUEUE_S = 0.3
"""A live frame that has waited this long is dropped. That rides out a hiccup of the operating system."""
LIVE_QUEUE_FRAMES = (4, 64)
"""But this many may always wait, and never more than that many."""


class ReplayFeed:
    """Lossless: the reading thread waits for room."""

    def __init__(self, items: Generator[Item, None, None]) -> None:
        self._queue: queue.Queue[Item | End | Exception] = queue.Queue(READ_AHEAD)
        self._closed = threading.Event()
        threading.Thread(target=self._read, args=(items,), daemon=True).start()

    def take(self, timeout: float) -> Item | End | None:
        try:
            item = self._queue.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def close(self) -> None:
        self._closed.set()

    def _read(self, items: Generator[Item, None, None]) -> None:
        try:
            with closing(items):
                if all(self._put(item) for item in items):
                    self._put(End())
        except Exception as error:
            self._put(error)

    def _put(self, item: Item | End | Exception) -> bool:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._queue.put(item, timeout=0.1)
                return True
        return False


class LiveFeed:
    """Never blocks the source: the oldest frames go first, and the gap in their numbers counts them."""

    def __init__(self, source: PictureSource, record: Callable[[Frame], None] | None = None) -> None:
        self._items: deque[tuple[Frame | Outage, int]] = deque(maxlen=LIVE_QUEUE_FRAMES[1])
        self._changed = threading.Condition()
        self._failure: Exception | None = None
        self._closed = False
        threading.Thread(target=self._read, args=(source, record), daemon=True).start()

    def take(self, timeout: float) -> tuple[Frame | Outage, int] | None:
        """The oldest item, and `perf_counter_ns` at its arrival."""
        with self._changed:
            if not self._items:
                self._changed.wait(timeout)
            if self._failure is not None:
                raise self._failure
            return self._items.popleft() if self._items else None

    def skip_to_newest(self) -> None:
        with self._changed:
            while len(self._items) > 1:
                self._items.popleft()

    def close(self) -> None:
        self._closed = True

    def _read(self, source: PictureSource, record: Callable[[Frame], None] | None) -> None:
        try:
            with closing(source.frames()) as items:
                for item in items:
                    if self._closed:
                        return
                    self._add(item, perf_counter_ns())
                    if record is not None and isinstance(item, Frame):
                        record(item)
        except Exception as error:
            self._failure = error

    def _add(self, item: Frame | Outage, now_ns: int) -> None:
        with self._changed:
            self._items.append((item, now_ns))
            while len(self._items) > LIVE_QUEUE_FRAMES[0] and now_ns - self._items[0][1] > LIVE_QUEUE_S * 1e9:
                self._items.popleft()
            self._changed.notify()
