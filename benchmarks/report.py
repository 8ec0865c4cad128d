"""What all benchmarks share: the reference data's place, and tables in Markdown."""

import os
from pathlib import Path


def reference_data():
    """The folder of real clips and measurements, or None, with a note, where it is absent."""
    folder = Path(os.environ.get("RIGWATCH_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if folder.is_dir():
        return folder.resolve()
    print("Skipped the measured data: set RIGWATCH_REFERENCE_DATA to its folder.")
    return None


def print_table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
