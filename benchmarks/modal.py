"""The modes' errors and the time they take, beside pyOMA2's SSI-COV: `python -m benchmarks.modal`.

The peer runs where it is installed: `python -m benchmarks.tracker_peers` makes such an environment. It is
told the true frequencies, around which it picks its poles. rigwatch is told nothing.
"""

import importlib.util
import logging
import time

import numpy as np

from benchmarks.report import print_table
from benchmarks.rigs import SCORING
from benchmarks.rigs.parts import mode, sensed, structure
from model_node.modal import identify_modes, modal_assurance

RIGS = 12
CYCLES = 600  # of the slowest mode


def rigwatch(x, _):
    return [
        (each.estimate.frequency_hz, each.estimate.damping_ratio(), each.shape)
        for each in identify_modes(x, 1.0)
    ]


def pyoma2(x, frequencies):
    from pyoma2.algorithms.ssi import SSI
    from pyoma2.setup.single import SingleSetup

    logging.disable()
    setup, method = SingleSetup(x, fs=1.0), SSI(name="cov", method="cov", br=30, ordmax=40)
    setup.add_algorithms(method)
    setup.run_all()
    setup.mpe("cov", sel_freq=list(frequencies), order_in=24)
    return list(zip(method.result.Fn, method.result.Xi, method.result.Phi.T, strict=True))


def errors(method, seed):
    """For each true mode: the errors in frequency and damping, and the MAC. And the CPU time."""
    random = np.random.default_rng([seed, 16])
    periods, dampings, shapes = structure(random, None, random.integers(4, 13), 1.0)
    periods *= random.uniform(5, 8) / periods[-1]
    motion = [mode(random, int(CYCLES * periods[0]), *each) for each in zip(periods, dampings, strict=True)]
    x = sensed(random, np.transpose(motion) @ shapes)
    start = time.process_time()
    found = method(x, 1 / periods)
    seconds, rows = time.process_time() - start, []
    for period, damping, shape in zip(periods, dampings, shapes, strict=True):
        hz, ratio, own = min(found, key=lambda each: abs(each[0] * period - 1), default=(np.inf, 0, shape))
        rows.append((abs(hz * period - 1), abs(ratio / damping - 1), modal_assurance(own + 0j, shape + 0j)))
    return rows, seconds


def main():
    methods = {"rigwatch": rigwatch} | ({"pyOMA2": pyoma2} if importlib.util.find_spec("pyoma2") else {})
    table = []
    for name, method in methods.items():
        errors(method, SCORING)  # compiles and imports
        results = [errors(method, SCORING + number) for number in range(RIGS)]
        modes = np.vstack([rows for rows, _ in results])
        hz, damping, mac = np.median(modes, axis=0)
        found, seconds = np.sum(modes[:, 0] < 0.01), np.median([seconds for _, seconds in results])
        table.append(
            (
                name,
                f"{found} of {len(modes)}",
                f"{hz:.2%}",
                f"{damping:.0%}",
                f"{mac:.4f}",
                f"{seconds:.2f} s",
            )
        )
    header = "method", "found within 1%", "frequency error", "damping error", "MAC", "CPU time"
    print_table(f"{RIGS} structures of three to six modes at 4 to 12 points: medians", header, table)


if __name__ == "__main__":
    main()
