"""Admitting only known CURVE keys: the handler of ZeroMQ's authentication protocol (ZAP, RFC 27).

pyzmq's own handler needs an event loop that Windows' default is not, and only logs keys that it cannot load.
"""

import threading
from collections.abc import Set

import zmq

_ENDPOINT = "inproc://zeromq.zap.01"
_TURN_MS = 50


class Admission:
    """Answers for every listener of `context`. Stop it before the context ends, which closes its socket."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", allowed: Set[bytes]) -> None:
        self._allowed = allowed
        self._socket = context.socket(zmq.REP)
        self._socket.bind(_ENDPOINT)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._answer, name="admission", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _answer(self) -> None:
        while not self._stopped.is_set():
            if self._socket.poll(_TURN_MS):
                version, request, _domain, _address, _identity, mechanism, *key = (
                    self._socket.recv_multipart()
                )
                known = mechanism == b"CURVE" and key[0] in self._allowed
                self._socket.send_multipart([version, request, b"200" if known else b"400", b"", b"", b""])
