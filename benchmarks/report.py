"""What all benchmarks share: the reference data's place, and tables in Markdown."""

import os
import time
import tracemalloc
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


def spent(function, argument, places=2):
    """CPU time and peak memory as two cells, from two calls: tracing slows the second."""
    start = time.process_time()
    function(argument)
    seconds = time.process_time() - start
    tracemalloc.start()
    function(argument)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.{places}f} s", f"{peak / 1e6:.0f} MB"
