"""Files that labs have and that cannot be read: what each is, and how to get a table from it."""

import re

_EXPORT = "Export the table as .csv."
# What it is, the way out, its signature if it has one, and its suffixes.
_KINDS: list[tuple[str, str, bytes | None, str]] = [
    ("a Parquet table", _EXPORT, rb"PAR1", ".parquet"),
    ("an Arrow table", _EXPORT, rb"ARROW1", ".feather"),
    ("a Tracker project", "Export its data table as text.", None, ".trk"),
    ("a Kinovea project", "Export its trajectories to a spreadsheet.", None, ".kva"),
    ("a PX4 flight log", "Convert it with ulog2csv, from pyulog.", rb"ULog\x01", ".ulg"),
    ("an ArduPilot flight log", "Convert it to .log in Mission Planner.", rb"\xa3\x95\x80", ""),
    ("a Betaflight flight log", "Convert it with blackbox_decode.", rb"H Product:Blackbox", ".bbl .bfl"),
    ("a ROS recording", "Export the topic as .csv.", rb"#ROSBAG|\x89MCAP", ".bag .mcap"),
    ("OpenFAST's binary output", "Run with OutFileFmt = 1 or 3 for a .out file.", None, ".outb"),
    ("Tecplot's binary format", "Write it as ASCII.", rb"#!TDV|#!SZPLT", ".szplt"),
    ("a Dewesoft recording", "Export it as text, UNV, TDMS or MATLAB.", None, ".dxd .dxz .d7d .d7z"),
    ("an ASAM MDF recording", _EXPORT, rb"MDF {5}", ".mf4"),
    ("an imc recording", _EXPORT, rb"\|CF,[0-9]", ""),
    ("the index of a TDMS file", "Name the .tdms file beside it.", rb"TDSh", ""),
    (
        "a classic NetCDF file",
        "Convert it to NetCDF-4, or export the table as .csv.",
        rb"CDF[\x01\x02\x05]",
        "",
    ),
    ("an SQLite database", "If it is a run, use `rigwatch export` on its folder.", rb"SQLite format 3", ""),
    ("a compressed archive", "Unpack it first.", rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!|\xfd7zXZ|BZh[1-9]1AY", ""),
    ("a PDF document", "Ask for the table that it was made from.", rb"%PDF-", ""),
    ("a Git LFS pointer", "Fetch the file itself with `git lfs pull`.", rb"version https://git-lfs", ""),
    ("a web page", "Download the raw file, or save the table as .csv.", rb"(?i)\s*<(?:!doctype )?html", ""),
    ("an XML document", _EXPORT, rb"(?:\xef\xbb\xbf)?\s*<\?xml", ""),
]
FOREIGN_SUFFIXES = tuple(suffix for *_, suffixes in _KINDS for suffix in suffixes.split())


def describe_foreign(head: bytes, suffix: str) -> str | None:
    for what, advice, signature, suffixes in _KINDS:
        if suffix in suffixes.split() or (signature and re.match(signature, head)):
            return f"It is {what}, which cannot be read. {advice}"
    return None
