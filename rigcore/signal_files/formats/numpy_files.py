"""NumPy's .npy and .npz files."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats.series import unless_damaged
from rigcore.signal_files.formats.variables import table_of, variables_in
from rigcore.signal_files.raw import Notes, RawTable, check_claim


@contextmanager
def open_numpy(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    size = path.stat().st_size
    with unless_damaged("It is not a NumPy array of numbers, or is cut off."):
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if not isinstance(stored, np.ndarray):
            with stored as archive:
                check_claim(sum(_claimed_bytes(archive.zip, name) for name in archive.zip.namelist()), size)
                stored = dict(archive)
    yield table_of(variables_in(stored), groups, notes, size, longest=True)


def _claimed_bytes(archive: zipfile.ZipFile, name: str) -> int:
    npy = np.lib.format
    with archive.open(name) as member:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(member)
    return int(math.prod(shape) * dtype.itemsize)
