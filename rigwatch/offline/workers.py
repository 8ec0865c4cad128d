"""Where the tasks of a batch run: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from itertools import count
from multiprocessing.connection import wait

from rigcore.cores import usable_cores
from rigcore.errors import InputError
from rigwatch.command_line import terminal
from rigwatch.offline.batch import Outcome, Task, run_task

CONNECT_TIMEOUT_S = 10
MANY = 2**16
MOST_JOBS_ON_WINDOWS = 61
"""`ProcessPoolExecutor` refuses more there."""


def run_tasks(
    tasks: Sequence[Task], show: Callable[[int, int | None], None], jobs: int | None, scheduler: str | None
) -> Iterator[tuple[Task, Outcome]]:
    """In the order in which they finish. `show` gets the progress in files, or in frames of a single file."""
    if len(tasks) == 1 and scheduler is None:
        frames = count(1)
        yield tasks[0], run_task(tasks[0], lambda _frame, _row, total: show(next(frames), total))
    elif tasks:
        jobs = min(
            jobs or usable_cores(), len(tasks), MOST_JOBS_ON_WINDOWS if os.name == "nt" else len(tasks)
        )
        # A cluster's worker may run a task on each of its cores.
        tasks = [replace(task, company=MANY if scheduler else jobs) for task in tasks]
        show(0, len(tasks))
        for done, result in enumerate(
            on_cluster(tasks, scheduler) if scheduler else on_local_cores(tasks, jobs), 1
        ):
            show(done, len(tasks))
            yield result


def on_local_cores(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, Outcome]]:
    suspects = []
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        futures = {pool.submit(run_task, task): task for task in tasks}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool:
                suspects.append(futures[future])
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    # A file that crashes its decoder takes the whole pool with it. Halving finds it and spares the others.
    if len(tasks) == 1 and suspects:
        yield tasks[0], Outcome.failed(f"{tasks[0].input}: the process that read it crashed.", 1)
        return
    for half in filter(None, (suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :])):
        yield from on_local_cores(half, min(jobs, len(half)))


def on_cluster(tasks: Sequence[Task], scheduler: str) -> Iterator[tuple[Task, Outcome]]:
    """The workers must see the inputs and the output folder under the same paths."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach the Dask scheduler at {scheduler}: {error}.") from None
    with client:
        if not client.nthreads():
            terminal.warn(f"The cluster at {scheduler} has no worker yet. The files wait for one.")
        futures = {client.submit(_run_single_threaded, task, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures):
            task = futures[future]
            try:
                yield task, future.result()
            except Exception as error:  # the workers that tried it died, or lack rigwatch
                yield task, Outcome.failed(f"{task.input}: {type(error).__name__}: {error}", 1)


def _run_single_threaded(task: Task) -> Outcome:
    """As in a local run, where the sums do not depend on the number of cores."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return run_task(task)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
