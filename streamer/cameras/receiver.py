"""The thread that stays connected to a camera."""

from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from threading import Condition, Event, Thread

from streamer.cameras.link import Link, LinkError, LoginError, Parcel

# Seconds between attempts to connect, doubling from the first to the second.
BACK_OFF = (0.25, 3.0)
# Seconds. Cameras lock an account after a few wrong passwords in quick succession.
AFTER_REFUSED_LOGIN = 30.0
# Seconds of one unchanging picture after which a new connection is tried as a cure.
FROZEN_FOR_GOOD = 10.0
# Seconds of parcels that wait for a slow reader. Older ones are dropped.
BACKLOG = 1.0


@dataclass(frozen=True, slots=True)
class Delivery:
    parcel: Parcel
    connection: int
    """Counts the connections made."""
    number: int
    """Counts the parcels received, so that a gap shows a drop."""
    unchanged_for: float
    """Seconds since this very picture first arrived."""


class Receiver:
    def __init__(self, link: Link, warn: Callable[[str], None]) -> None:
        self.failure: str | None = None
        """Why the last connection ended, until a new one delivers."""
        self._link, self._warn = link, warn
        self._waiting: deque[Delivery] = deque()
        self._arrived = Condition()
        self._closed = Event()
        self._crash: Exception | None = None
        self._connections = self._received = 0
        self._content: bytes | None = None
        self._changed_at = 0.0
        self._thread = Thread(target=self._run, name="camera", daemon=True)
        self._thread.start()

    def take(self, timeout: float) -> Delivery | None:
        with self._arrived:
            if self._arrived.wait_for(lambda: self._waiting, timeout):
                return self._waiting.popleft()
        if self._crash is not None:
            raise self._crash
        return None

    def close(self) -> None:
        self._closed.set()
        # A healthy camera is released at once. A hung one is left to its time-out.
        self._thread.join(0.5)

    def _run(self) -> None:
        pause = BACK_OFF[0]
        while not self._closed.is_set():
            before = self._received
            try:
                self._receive()
            except LinkError as error:
                self.failure = str(error)
                if isinstance(error, LoginError):
                    self._closed.wait(AFTER_REFUSED_LOGIN)
            except Exception as error:
                self._crash = error
                return
            pause = BACK_OFF[0] if self._received > before else min(2 * pause, BACK_OFF[1])
            self._closed.wait(pause)

    def _receive(self) -> None:
        self._connections += 1
        connected_at = None
        with closing(self._link(self._warn)) as parcels:
            for parcel in parcels:
                connected_at = connected_at or parcel.arrival
                if parcel.content is None or parcel.content != self._content:
                    self._content, self._changed_at = parcel.content, parcel.arrival
                self.failure = None
                self._put(parcel)
                frozen_for = parcel.arrival - max(self._changed_at, connected_at)
                if self._closed.is_set() or frozen_for > FROZEN_FOR_GOOD:
                    return
        raise LinkError("closed the connection")

    def _put(self, parcel: Parcel) -> None:
        delivery = Delivery(parcel, self._connections, self._received, parcel.arrival - self._changed_at)
        self._received += 1
        with self._arrived:
            self._waiting.append(delivery)
            while parcel.arrival - self._waiting[0].parcel.arrival > BACKLOG:
                self._waiting.popleft()
            self._arrived.notify()
