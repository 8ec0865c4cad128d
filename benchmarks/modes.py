"""How well `rigwatch modes` finds modes, and what that costs: `python -m benchmarks.modes`.

The peer, pyOMA2's SSI-COV, runs where it is installed: `python -m benchmarks.tracker.peers` makes such an
environment. It is told the true frequencies, around which it picks its poles. rigwatch is told nothing.
"""

import argparse
import importlib.util
import logging
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

import rigwatch
from benchmarks.report import print_table, reference_data, spent
from benchmarks.rigs import DEVELOPMENT, SCORING
from benchmarks.rigs.parts import mode, sensed, structure
from benchmarks.rigs.structures import KINDS, modal_test
from model_node.modal import identify_modes, modal_assurance
from rigcore.rows import Rows
from rigcore.store import Changes, RunReader, RunWriter
from rigwatch.library.recordings import as_table
from rigwatch.offline.overview import overview

RIGS = 30  # of each kind, and beside the peer
CYCLES = 600  # of the slowest mode, beside the peer
STANDS_DB = 10
SAME_MODE = 0.03  # of the frequency. A listed mode further from every true one is false


def score(rig):
    """Whether each clear mode is listed within 1%, whether nothing else is, and each listed one's errors."""
    found = [each.estimate for each in identify_modes(rig.x, 1.0)]
    left, complete, rows = set(found), True, []
    for hz, damping, height in zip(rig.frequencies, rig.dampings, rig.heights, strict=True):
        own = min(left, key=lambda each: abs(each.frequency_hz - hz), default=None)
        error = np.inf if own is None else abs(own.frequency_hz / hz - 1)
        complete &= error <= 0.01 or height < STANDS_DB
        if error < SAME_MODE:
            left.remove(own)
            rate = -2 * np.pi * hz * damping
            rows.append((own.low < rate < own.high, abs(own.rate / rate - 1)))
    return complete, not left, rows


def drawn_rigs(first):
    scores = {kind: [score(modal_test(first + n, kind)) for n in range(RIGS)] for kind in KINDS}
    scores["all"] = [each for own in scores.values() for each in own]
    table = []
    for kind, own in scores.items():
        complete, clean = np.array([each[:2] for each in own]).T
        covered, error = np.array([row for *_, rows in own for row in rows]).T
        right = f"{np.sum(complete & clean)} of {len(own)}"
        table.append(
            (
                kind,
                right,
                np.sum(~complete),
                np.sum(~clean),
                f"{covered.mean():.0%}",
                f"{np.median(error):.1%}",
            )
        )
    header = (
        "test",
        "all right",
        "a mode absent or off",
        "a false mode",
        "intervals that cover",
        "damping error",
    )
    print_table("Structures of three to six modes", header, table)


def ours(x, _):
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


def beside_the_peer(first):
    methods = {"rigwatch": ours} | ({"pyOMA2": pyoma2} if importlib.util.find_spec("pyoma2") else {})
    table = []
    for name, method in methods.items():
        errors(method, first)  # compiles and imports
        results = [errors(method, first + number) for number in range(RIGS)]
        modes = np.vstack([rows for rows, _ in results])
        hz, damping, mac = np.median(modes, axis=0)
        found, seconds = np.sum(modes[:, 0] < 0.01), np.median([seconds for _, seconds in results])
        table.append(
            (
                name,
                f"{found} of {len(modes)}",
                f"{hz:.2%}",
                f"{damping:.1%}",
                f"{mac:.4f}",
                f"{seconds:.2f} s",
            )
        )
    header = "method", "found within 1%", "frequency error", "damping error", "MAC", "CPU time"
    print_table(f"{RIGS} structures of three to six modes at 4 to 12 points: medians", header, table)


def measured(_):
    if (data := reference_data()) is None:
        return
    tunnel = sorted((data / "signals" / "wind_tunnel").glob("*_decay.csv"))
    table = []
    for path in (*tunnel, data / "signals" / "sloshing" / "run_01.csv"):
        row = rigwatch.analyze(path).summary
        table.append((path.stem, f"{row.main_frequency_hz:.3f}", f"{row.main_damping_ratio:.2%}"))
    print_table("Measured decays, as `analyze` sums them up", ("file", "Hz", "damping"), table)
    frame = [rigwatch.modes(path) for path in sorted((data / "signals" / "steel_frame").glob("*.csv"))]
    low, middle, high = np.quantile([each.damping_ratio for own in frame for each in own], (0.1, 0.5, 0.9))
    print(f"\nThe steel frame's records have {[len(own) for own in frame]} modes.")
    print(f"Their median damping is {middle:.2%}, and eight in ten have {low:.2%} to {high:.2%}.")


def cost(first):
    table = []
    for samples in (3000, 100_000, 1_000_000):  # the first loads what is needed
        random = np.random.default_rng(first)
        motion = np.transpose([mode(random, samples, 20, 0.02), mode(random, samples, 7, 0.01)])
        signals = as_table((np.arange(samples) / 60, sensed(random, motion @ [[1, 0.5], [0.3, -1]])))
        with tempfile.TemporaryDirectory() as folder:
            rows = Rows.of_table(signals, 0)
            blocks = [rows[start : start + 256] for start in range(0, samples, 256)]
            with closing(RunWriter(Path(folder))) as writer:
                writer.write(Changes(blocks, facts={"layout": rows.layout}))
            with RunReader(Path(folder)) as store:
                table.append((f"{samples:,}", *spent(rigwatch.modes, signals), *spent(overview, store)))
    header = "samples", "`modes`: CPU time", "memory", "`analyze`'s summary: CPU time", "memory"
    print_table("Two signals of ambient response", header, table[1:])


def main():
    parts = {"rigs": drawn_rigs, "peer": beside_the_peer, "measured": measured, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--development", action="store_true", help="use the draws that shaped the method")
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](DEVELOPMENT if arguments.development else SCORING)


if __name__ == "__main__":
    main()
