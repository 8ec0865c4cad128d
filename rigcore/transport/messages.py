"""What the nodes say to each other: a typed MessagePack header, with arrays as raw buffers beside it."""

from collections.abc import Sequence
from math import prod
from typing import Annotated, Literal, cast

import numpy as np
from msgspec import Meta, Struct

from rigcore.arrays import Image
from rigcore.rig import Size, Speed, Target
from rigcore.rows import Layout, Rows

Finite = Annotated[float, Meta(gt=-1e300, lt=1e300)]
Index = Annotated[int, Meta(ge=0)]


class Malformed(Exception):
    """A message that no rigwatch node would have sent."""


class ArrayForm(Struct, frozen=True, array_like=True):
    dtype: Literal["|u1", "<u2", "<f8"]
    shape: Annotated[tuple[Index, ...], Meta(min_length=1, max_length=3)]

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * np.dtype(self.dtype).itemsize


def form_of(array: Image) -> ArrayForm:
    return ArrayForm(cast(Literal["|u1", "<u2", "<f8"], array.dtype.str), array.shape)


def unpack_arrays(forms: Sequence[ArrayForm], buffers: Sequence[memoryview]) -> list[Image]:
    if len(forms) != len(buffers):
        raise Malformed("the header does not count the buffers")
    arrays = []
    for form, buffer in zip(forms, buffers, strict=True):
        if form.nbytes != buffer.nbytes or not buffer.nbytes:
            raise Malformed("a buffer has not the size of its array")
        arrays.append(np.frombuffer(buffer, form.dtype).reshape(form.shape))
    return arrays


class Resume(Struct, frozen=True):
    """The last row that the model node has, so that a stream can go on after it."""

    t: Finite
    frame: Index
    poses: list[tuple[float, float, float, float]]


class Wishes(Struct, frozen=True):
    """What a reader asks of the node before it."""

    resume: Resume | None = None
    speed: Speed = 1.0
    paused: bool = False
    colour: bool = False
    shared: bool = False
    """The reader has the offered shared memory."""
    done: bool = False
    """The run is over."""
    size: Size | None = None
    """Of the whole picture on which the boxes lie. A camera's frames are brought to it."""
    measurement: str | None = None
    """The `measurement_digest` of the model node's rig."""
    targets: tuple[Target, ...] = ()
    """The run's automatic ones, once it has any. A restarted tracker takes them, and chooses no others."""


class Stream(Struct, frozen=True):
    id: str
    """New with each start of the streamer. A live stream's time and frame numbers begin anew with it."""
    live: bool
    duration: Finite | None = None


class SharedRing(Struct, frozen=True):
    """Where a reader on the same host finds the streamer's shared memory."""

    process: Index
    descriptor: Index
    token: bytes
    slot_bytes: Index


class Slot(Struct, frozen=True, array_like=True):
    number: Index
    form: ArrayForm


class FirstPicture(Struct, frozen=True, tag=True):
    """Opens a stream of pictures. Arrays: the first frame, and the mean frame if it is wanted."""

    stream: Stream
    ring: SharedRing | None = None
    size: Size | None = None
    """Of the whole frame, before any crop."""


class Picture(Struct, frozen=True, tag=True):
    """Array: the pixels, or their encoding as bytes; none if they are in a slot of the shared memory."""

    frame: Index
    t: Finite
    captured_ns: int
    """On the sender's `perf_counter_ns`."""
    slot: Slot | None = None


class FirstRows(Struct, frozen=True, tag=True):
    """Opens a stream of rows."""

    stream: Stream
    layout: Layout
    targets: tuple[Target, ...] = ()
    """Where the tracker's rig file asks for automatic ones."""


class RowBlock(Struct, frozen=True, tag=True):
    """Array: a `Rows.matrix`."""

    captured_ns: list[int]
    """One for each row, or one for all, on the sender's `perf_counter_ns`."""


def rows_in(block: RowBlock, matrix: Image, layout: Layout) -> Rows:
    if matrix.dtype != np.float64 or matrix.shape[1:] != (layout.width,):
        raise Malformed("the rows do not fit the stream's layout")
    rows = Rows(layout, matrix)
    if len(block.captured_ns) not in (1, len(rows)) or not np.isfinite(rows.t + rows.frame).all():
        raise Malformed("the rows' times are missing")
    if (rows.t[1:] <= rows.t[:-1]).any():
        raise Malformed("time runs backwards")
    return rows


class SourceDown(Struct, frozen=True, tag=True):
    reason: str


class Notice(Struct, frozen=True, tag=True):
    """Something the user should know about how the source was read."""

    text: str


class End(Struct, frozen=True, tag=True):
    """The file has ended."""


Body = FirstPicture | Picture | FirstRows | RowBlock | SourceDown | Notice | End


class Request(Struct, frozen=True, tag=True):
    """A reader's whole state, so that a lost request costs nothing."""

    reader: str
    session: Index
    """A new one makes the sender begin again, from `wishes.resume`."""
    received: Index
    credit: Index
    """The sender may send until it has sent this many messages in the session."""
    wishes: Wishes
    asked_ns: int | None = None
    """The reader's clock, when it wants an `Echo`."""


class Echo(Struct, frozen=True, tag=True):
    """Shows that the sender is alive, what its clock says and how much it has sent."""

    session: Index
    sent: Index
    asked_ns: int
    answered_ns: int


class Parcel(Struct, frozen=True, tag=True):
    session: Index
    number: Index
    body: Body
    arrays: list[ArrayForm]
