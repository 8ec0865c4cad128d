"""Calibrates the sequential test on the development draws: `python -m benchmarks.onset.calibration`.

It counts the false warnings over all modes at each threshold, and gives the lowest at which they come no more
often than asked. Driven rigs are left out, since the monitor keeps their readings from the test.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.onset.runs import RECORD_S
from benchmarks.report import print_table
from benchmarks.rigs import DEVELOPMENT, stable
from model_node.modal import ModeReader
from model_node.modal.filter_bank import BLOCK
from model_node.onset.detection.stability import Stability
from model_node.onset.settings import MonitorSettings

THRESHOLDS = (5.0, 7.0, 9.0, 10.0, 11.0, 12.0, 14.0)
DRIVEN = (stable.sine_sweeps, stable.run_ups, stable.fans)


def warnings(rig, seed):
    """How many one record raises at each threshold."""
    record, usual = rig(seed, RECORD_S), MonitorSettings()
    x = record.x.reshape(len(record.t), -1)
    reader, found = ModeReader(record.t[1], x.shape[1]), [set() for _ in THRESHOLDS]
    tests = [
        Stability(usual.modal.tracking, usual.sequential._replace(threshold=level), usual.extrapolation)
        for level in THRESHOLDS
    ]
    for end in range(BLOCK, len(x), BLOCK):
        t = float(record.t[end - 1])
        blocks = list(reader.add(x[end - BLOCK : end], t))
        for test, losses in zip(tests, found, strict=True):
            if record.parameter is not None:
                test.note_parameter(t, float(record.parameter[end]), stable=True)
            for readings in blocks:
                test.add(readings, t)
            test.confirm(t)
            losses.update((key, loss.found) for key, loss in test.losses.items())
    return [len(losses) for losses in found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours-between", type=float, default=50.0, help="false warnings, at the least")
    parser.add_argument("--share", type=float, default=1.0, help="of the records to run")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    jobs = [
        (rig, DEVELOPMENT + number)
        for rig, hours in stable.HOURS.items()
        for number in range(round(options.share * hours * 3600 / RECORD_S))
        if rig not in DRIVEN
    ]
    with ProcessPoolExecutor(options.jobs) as pool:
        counts = np.sum(list(pool.map(warnings, *zip(*jobs, strict=True))), axis=0)
    hours = len(jobs) * RECORD_S / 3600
    print_table(
        f"False warnings in {hours:g} hours", ("threshold", "warnings"), zip(THRESHOLDS, counts, strict=True)
    )
    enough = [
        level
        for level, count in zip(THRESHOLDS, counts, strict=True)
        if count * options.hours_between <= hours
    ]
    print(f"\nLowest for one in {options.hours_between:g} hours: {min(enough, default='none of these')}")


if __name__ == "__main__":
    main()
