"""MATLAB's files up to version 7. Version 7.3 is HDF5."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats.series import unless_damaged
from rigcore.signal_files.formats.variables import table_of, variables_in
from rigcore.signal_files.raw import Notes, RawTable, check_claim

_HEADER_BYTES = 128
# The format's codes for the types of elements, and for the classes of arrays.
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _NUMBERS, _COMPLEX = (1, 2, 3), 5, range(4, 16), 0x800


@contextmanager
def open_matlab(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    from scipy.io import loadmat, whosmat

    size = path.stat().st_size
    with (
        path.open("rb") as file,
        unless_damaged("It is not a MATLAB file, or is damaged or cut off."),
        warnings.catch_warnings(action="ignore"),
    ):
        if order := {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:]):
            _check_variables(memoryview(file.read()), order, size)
        else:  # level 4 has neither structures nor compression
            check_claim(sum(8 * math.prod(shape) for _, shape, _ in whosmat(file)), size)
        stored = loadmat(file, simplify_cells=True)
    named = {name: value for name, value in stored.items() if not name.startswith("__")}
    yield table_of(variables_in(named), groups, notes, size, longest=True)


def _check_variables(data: memoryview, order: str, file_bytes: int) -> None:
    """SciPy trusts each tag: it makes room for any claim, and an unknown type crashes the process."""
    unpacked = 0
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            length = 8 + struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:4096], 8))[1]
            check_claim(unpacked := unpacked + length, file_bytes)
            kind, body = next(_elements(memoryview(zlib.decompressobj().decompress(body, length)), order))
        _check_matrix(body, order, file_bytes)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, place)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[place + 4 : place + 4 + (kind >> 16)]
            length = 0
        else:
            yield kind, data[place + 8 : place + 8 + length]
        place += 8 + length + (-length % 8) * (kind != _COMPRESSED)


def _check_matrix(data: memoryview, order: str, file_bytes: int) -> None:
    if not (parts := list(_elements(data, order))):
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    array_class, plain = flags & 0xFF, sum(kind in _PLAIN for kind, _ in parts)
    if array_class in _CONTAINERS:
        check_claim(8 * math.prod(struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])), file_bytes)
    # Flags, shape, name and the numbers; a sparse matrix also has its rows and columns.
    if array_class in _NUMBERS and not plain == len(parts) == 4 + 2 * (array_class == _SPARSE) + bool(
        flags & _COMPLEX
    ):
        raise ValueError("an array's parts are not those of its class")
    for kind, body in parts:
        if kind == _MATRIX:
            _check_matrix(body, order, file_bytes)
        elif kind not in _PLAIN:
            raise ValueError("an element has no known type")
