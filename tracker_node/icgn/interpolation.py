"""Reading a frame at a template's points.

The frame is read by address and strides. One compiled kernel thus serves every type, memory order and
view without a copy, where typed arrays would each cost the user a compilation.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rigcore.compiled import vectorised
from tracker_node.frames import FLOAT32, UINT8
from tracker_node.icgn.records import Record

SMALL_BOX, CACHE_LINE = 64, 64
"""Pixels, and bytes."""


def _reader(number: Any) -> Callable[[int], Any]:
    """A function for kernels that loads a `number` from an address, aligned or not."""

    def read(_typing: Any, _address: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            pointer = builder.inttoptr(arguments[0], context.get_value_type(number).as_pointer())
            return builder.load(pointer, align=1)

        return number(types.int64), generate

    return cast(Callable[[int], Any], intrinsic(read))


def _prefetch(_typing: Any, _address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(hint, [pointer, *map(cgutils.int32_t, (0, 2, 1))])  # data, to be read, into level 2
        return context.get_dummy_value()

    return types.none(types.int64), generate


_expect = cast(Callable[[int], None], intrinsic(_prefetch))
_uint8, _uint16 = _reader(types.uint8), _reader(types.uint16)
_float32, _float64 = _reader(types.float32), _reader(types.float64)


@vectorised
def call_ahead(frame: Record, track: Record, side: float) -> None:
    """Have a small box's pixels fetched from memory while another is measured. No address can fault."""
    if side > SMALL_BOX or frame.column_bytes > CACHE_LINE:
        return
    reach, x, y = int(side / 2) + 2, int(track.pose[0]), int(track.pose[1])
    width = 2 * reach * frame.column_bytes
    for row in range(y - reach, y + reach + 1):
        left = frame.address + row * frame.row_bytes + (x - reach) * frame.column_bytes
        for byte in range(0, width + CACHE_LINE, CACHE_LINE):
            _expect(left + min(byte, width))


@vectorised
def sample(frame: Record, template: Record, fit: Record, count: int) -> None:
    """Fill `fit.seen` and `fit.inside` at `fit.pose`, bilinearly, for the first `count` points of each cell.

    The results are packed: cell c takes the `count` places from c * count.
    """
    _place(frame, template, fit, count)
    total = template.cells * count
    for i in range(total):
        fit.seen[i] = 0
    for channel in range(frame.channels):
        share = template.mix[channel] if frame.channels > 1 else np.float32(1)
        if share != 0:
            _add_channel(frame, frame.address + channel * frame.channel_bytes, share, fit, total)


@vectorised
def _place(frame: Record, template: Record, fit: Record, count: int) -> None:
    """Each point's pixel and fractions. One outside the frame gets pixel (0, 0), so every read is safe."""
    x, y, turn = fit.pose[0], fit.pose[1], fit.pose[2]
    if not abs(x) + abs(y) + abs(turn) < 1e8:
        x, y, turn = -1e8, -1e8, 0.0
    # Offsets from a whole pixel keep float32 exact to 1e-5 px anywhere in a large frame.
    x0, y0 = np.int32(math.floor(x)), np.int32(math.floor(y))
    dx, dy = np.float32(x - x0), np.float32(y - y0)
    cos, sin = math.cos(turn), math.sin(turn)
    a, b, c = 1 + template.strain[0], 1 + template.strain[1], template.strain[2]
    xu, xv = np.float32(cos * a + sin * c), np.float32(cos * c + sin * b)
    yu, yv = np.float32(cos * c - sin * a), np.float32(cos * b - sin * c)
    last_column, last_row = np.int32(frame.width - 1), np.int32(frame.height - 1)
    row_bytes, column_bytes = frame.row_bytes, frame.column_bytes
    for cell in range(template.cells):
        source, packed = np.uint64(cell * template.per_cell), np.uint64(cell * count)
        for k in range(np.uint64(count)):
            u, v = template.u[source + k], template.v[source + k]
            across, along = dx + xu * u + xv * v, dy + yu * u + yv * v
            left, top = np.floor(across), np.floor(along)
            column, row = np.int32(np.int32(left) + x0), np.int32(np.int32(top) + y0)
            inside = (column >= 0) & (column < last_column) & (row >= 0) & (row < last_row)
            fit.offset[packed + k] = row * row_bytes + column * column_bytes if inside else 0
            fit.inside[packed + k] = np.float32(inside)
            fit.right[packed + k] = across - left
            fit.down[packed + k] = along - top


@vectorised
def _add_channel(frame: Record, address: int, share: np.float32, fit: Record, total: int) -> None:
    down, right, kind = frame.row_bytes, frame.column_bytes, frame.kind
    if kind >= FLOAT32:
        for i in range(total):
            at = address + fit.offset[i]
            below = at + down
            if kind == FLOAT32:
                a, b, c, d = _float32(at), _float32(at + right), _float32(below), _float32(below + right)
            else:
                a, b = np.float32(_float64(at)), np.float32(_float64(at + right))
                c, d = np.float32(_float64(below)), np.float32(_float64(below + right))
            a, c = a + fit.right[i] * (b - a), c + fit.right[i] * (d - c)
            fit.seen[i] += share * (a + fit.down[i] * (c - a))
        return
    # Whole numbers are fetched first, in pairs, so that the arithmetic can use vector instructions.
    if kind == UINT8 and right == 1:
        for i in range(total):
            at = address + fit.offset[i]
            fit.upper[i], fit.lower[i] = _uint16(at), _uint16(at + down)
    elif kind == UINT8:
        for i in range(total):
            at = address + fit.offset[i]
            fit.upper[i] = _uint8(at) | _uint8(at + right) << 8
            fit.lower[i] = _uint8(at + down) | _uint8(at + down + right) << 8
    else:
        for i in range(total):
            at = address + fit.offset[i]
            fit.upper[i] = _uint16(at) | _uint16(at + right) << 16
            fit.lower[i] = _uint16(at + down) | _uint16(at + down + right) << 16
    # Masks and a factor serve both depths in one loop.
    low = np.uint32(0xFF if kind == UINT8 else 0xFFFF)
    high, scale = np.uint32(low * (low + 1)), np.float32(1 / (low + 1))
    for i in range(total):
        upper, lower = fit.upper[i], fit.lower[i]
        a, b = np.float32(np.uint32(upper & low)), np.float32(np.uint32(upper & high)) * scale
        c, d = np.float32(np.uint32(lower & low)), np.float32(np.uint32(lower & high)) * scale
        a, c = a + fit.right[i] * (b - a), c + fit.right[i] * (d - c)
        fit.seen[i] += share * (a + fit.down[i] * (c - a))
