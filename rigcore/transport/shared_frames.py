"""Large frames between two nodes on one Linux host: the pixels in shared memory, the header over the link.

Loopback TCP copies a frame twice, at about the cost of decoding it. Here the streamer copies it once, and the
tracker touches only the pixels that it needs. The memory has no name in any folder, so a kill leaves nothing.
"""

import mmap
import os
from pathlib import Path

import numpy as np

from rigcore.arrays import Image
from rigcore.transport.messages import SharedRing, Slot, form_of, unpack_arrays

SHARED_WINDOW = 8
SLOTS = SHARED_WINDOW + 2
"""The link's credit keeps the writer this far from the frame that is being read."""
WORTH_PIXELS = 2**17
"""A smaller frame costs less than the message around it."""
_LABEL = "rigwatch-frames"
_HEAD_BYTES = 4096


class RingWriter:
    def __init__(self, slot_bytes: int) -> None:
        """Raises `OSError` where the system has no such memory."""
        if not hasattr(os, "memfd_create"):  # also in some builds of Python for Linux
            raise OSError("shared frames need Linux")
        self._file = os.fdopen(os.memfd_create(_LABEL), "r+b")
        self._file.truncate(_HEAD_BYTES + SLOTS * slot_bytes)
        self._memory = mmap.mmap(self._file.fileno(), 0)
        self.offer = SharedRing(os.getpid(), self._file.fileno(), os.urandom(16), slot_bytes)
        self._memory.write(self.offer.token)
        self._written = 0

    def put(self, image: Image) -> Slot | None:
        """None for a frame that does not fit."""
        if image.nbytes > self.offer.slot_bytes:
            return None
        number, self._written = self._written % SLOTS, self._written + 1
        start = _HEAD_BYTES + number * self.offer.slot_bytes
        np.copyto(np.ndarray(image.shape, image.dtype, self._memory, start), image)
        return Slot(number, form_of(image))


class RingReader:
    def __init__(self, offer: SharedRing) -> None:
        """Raises `OSError` unless the writer is on this host and this user may read its memory."""
        path = Path(f"/proc/{offer.process}/fd/{offer.descriptor}")
        if not str(path.readlink()).startswith(f"/memfd:{_LABEL}"):
            raise OSError("another process")
        with path.open("rb") as file:
            self._memory = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        if self._memory[:16] != offer.token:
            raise OSError("another streamer")
        self._slot_bytes = offer.slot_bytes

    def view(self, slot: Slot) -> Image:
        """Valid until the next frame is received."""
        start, size = _HEAD_BYTES + slot.number * self._slot_bytes, slot.form.nbytes
        return unpack_arrays([slot.form], [self._memory[start : start + size]])[0]
