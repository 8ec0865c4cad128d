"""What a file is, by its content, and the reader for it."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats import hdf5, matlab, numpy_files, tdms, uff, wav, workbook
from rigcore.signal_files.formats.foreign import FOREIGN_SUFFIXES, describe_foreign
from rigcore.signal_files.raw import Notes, RawTable, TableError, check_claim
from rigcore.signal_files.text.lines import HEAD_BYTES, encoding_of
from rigcore.signal_files.text.reader import open_text

Opener = Callable[[Path, GroupChoice, Notes], AbstractContextManager[RawTable]]

_ZIP = b"PK\x03\x04"
_SIGNATURES: dict[bytes, Opener] = {
    rb"\x93NUMPY": numpy_files.open_numpy,
    rb"MATLAB 7\.3|\x89HDF\r\n|(?:.{512}|.{1024}|.{2048})\x89HDF\r\n": hdf5.open_hdf5,
    rb"MATLAB 5\.0": matlab.open_matlab,
    rb"TDSm": tdms.open_tdms,
    rb"(?:RIF[FX]|RF64)....WAVE|riff.{20}wave": wav.open_wav,
    rb"\xd0\xcf\x11\xe0": workbook.open_xls,
}
# For a binary file that has no signature, as MATLAB's level 4, or has lost it.
_BY_SUFFIX: dict[str, Opener] = {
    ".mat": matlab.open_matlab,
    **dict.fromkeys((".npy", ".npz"), numpy_files.open_numpy),
    **dict.fromkeys((".xlsx", ".xlsm"), workbook.open_xlsx),
    **dict.fromkeys((".h5", ".hdf5"), hdf5.open_hdf5),
}
SIGNAL_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".lvm", ".asc", ".tab", ".log", ".out"),
    *(".xls", ".ods", ".tdms", ".wav", ".uff", ".unv", ".zip"),
    *_BY_SUFFIX,
    *FOREIGN_SUFFIXES,
)
_ARCHIVE_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)
# What phyphox and macOS put beside the data.
_ASIDES = re.compile(r"(?i)(?:^|/)(?:meta/|__MACOSX/|\.)")


def holds_signals(path: Path) -> bool:
    """Whether `read_signals` reads a file, or else can say what it is. OSError if it cannot be opened."""
    if path.suffix.lower() in SIGNAL_SUFFIXES:
        return True
    head = _head(path) if path.is_file() else b""  # a look into a pipe would use up its start
    return bool(head.startswith(_ZIP) or _signed(head) or describe_foreign(head, "")) or _is_numbers(head)


def open_table(path: Path, groups: GroupChoice, notes: Notes) -> AbstractContextManager[RawTable]:
    return _opener(path)(path, groups, notes)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _signed(head: bytes) -> Opener | None:
    if uff.recognises(head):
        return uff.open_uff
    return next((opener for mark, opener in _SIGNATURES.items() if re.match(mark, head, re.DOTALL)), None)


def _is_numbers(head: bytes) -> bool:
    """Whether it is text in which many lines have a number."""
    if (encoding := encoding_of(head)) is None or head.startswith((b"YUV4MPEG", b"P5", b"P6", b"ffconcat")):
        return False
    lines = list(filter(str.strip, head.decode(encoding, "replace").splitlines()))
    return 4 * sum(bool(re.search("[0-9]", line)) for line in lines) > len(lines) > 1


def _opener(path: Path) -> Opener:
    head, suffix = _head(path), path.suffix.lower()
    if head.startswith(_ZIP):
        return _zip_opener(path)
    if opener := _signed(head):
        return opener
    if foreign := describe_foreign(head, suffix):
        raise TableError(foreign)
    return _BY_SUFFIX.get(suffix, open_text) if not head or encoding_of(head) is None else open_text


@contextmanager
def _opened_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            check_claim(sum(member.file_size for member in archive.infolist()), path.stat().st_size)
            yield archive
    except _ARCHIVE_DAMAGE:
        raise TableError("It is a zip archive or a workbook that is cut off, damaged or encrypted.") from None


def _zip_opener(path: Path) -> Opener:
    with _opened_archive(path) as archive:
        names = archive.namelist()
    if "xl/workbook.bin" in names:
        raise TableError("It is a binary Excel workbook. Save it as .xlsx.")
    if "[Content_Types].xml" in names:
        return workbook.open_xlsx
    if "content.xml" in names:
        return workbook.open_ods
    return numpy_files.open_numpy if all(name.endswith(".npy") for name in names) else _open_member


@contextmanager
def _open_member(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    with tempfile.TemporaryDirectory(prefix="rigwatch-") as folder:
        with _opened_archive(path) as archive:
            tables = {
                m.filename: f"{m.file_size:,} bytes" for m in archive.infolist() if _is_table(archive, m)
            }
            if not tables:
                raise TableError(
                    "It is a zip archive without a table. Unpack it, and name the file or folder."
                )
            name = groups.require(tables, "tables")
            # Under a name of our own, since a member's may lead out of the folder.
            unpacked = Path(folder) / f"table{re.sub(r'[^.a-z0-9]', '', Path(name).suffix.lower())[:9]}"
            with archive.open(name) as source, unpacked.open("wb") as target:
                shutil.copyfileobj(source, target)
        if (opener := _opener(unpacked)) is _open_member:
            raise TableError("It is an archive within an archive. Unpack it first.")
        with opener(unpacked, groups, notes) as table:
            yield table


def _is_table(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    name = Path(member.filename.lower())
    if member.is_dir() or _ASIDES.search(member.filename) or name.stem in ("readme", "license"):
        return False
    with archive.open(member) as file:
        head = file.read(HEAD_BYTES)
    if name.suffix in (*_BY_SUFFIX, ".ods") or _signed(head):
        return True
    return _is_numbers(head) and not describe_foreign(head, name.suffix)
