"""The main program of a supervised node: `python -P -m rigwatch.processes.supervised NAME`."""

import ctypes
import os
import signal
import sys
import threading
from contextlib import suppress
from time import sleep

import msgspec

from rigcore.errors import InputError
from rigcore.health.vitals import Vitals
from rigwatch.processes.hosting import host, leave, print_fault
from rigwatch.processes.job import Job, Refusal, Report, Said

STOP_WITHIN_S = 1.5
_PR_SET_PDEATHSIG = 1


def main() -> None:
    if sys.platform == "linux":
        # A stopped process cannot see its input close, so the supervisor's death also wakes it.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGCONT)
    # The pipes are ours alone: what a library prints must not end up among the reports, and on Windows a
    # thread that waits on standard input blocks the loading of libraries.
    orders, reports, lock = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), threading.Lock()
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)

    def report(message: Report) -> None:
        with lock, suppress(OSError):
            reports.write(msgspec.json.encode(message) + b"\n")
            reports.flush()

    def stop_with_supervisor() -> None:
        orders.read()
        vitals.stop.set()
        sleep(STOP_WITHIN_S if job.node != "dashboard" else 0)
        leave(0)

    if not (line := orders.readline()):
        return
    job = msgspec.json.decode(line, type=Job)
    vitals = Vitals(job.node, lambda text: report(Said(text)), stay=True)
    signal.signal(signal.SIGTERM, lambda *_: vitals.stop.set())
    threading.Thread(target=stop_with_supervisor, daemon=True).start()
    try:
        host(job, vitals, report)
    except InputError as error:
        report(Refusal(str(error)))
        leave(2)
    except Exception as error:
        print_fault(error)
        leave(1)
    leave(0)


if __name__ == "__main__":
    main()
