"""Running rigs and the dashboard until they are done or the user has had enough."""

import dataclasses
import signal
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter, sleep

from msgspec.structs import replace

from rigcore.cores import with_share_of_cores
from rigcore.errors import InputError
from rigcore.health.metrics import HeartbeatCollector, serving_metrics
from rigcore.output.files import remove_scratch_files
from rigcore.rig import Rig
from rigwatch.command_line import terminal
from rigwatch.command_line.options import RunOptions
from rigwatch.page.plan import PageFolder, PagePlan, RunEntry, Setup
from rigwatch.page.server import check_page, page_address
from rigwatch.preflight import asks_for_targets, check_runnable
from rigwatch.processes.child import Child
from rigwatch.processes.job import Job
from rigwatch.processes.rig_run import STOP_WITHIN_S, RigRun
from rigwatch.processes.unattended import with_earlier_targets, with_new_targets
from rigwatch.run_folders import DEFAULT_ARCHIVE, Place, claimed, homes_of, newest_rig

TURN_S = 0.1
EXIT_WITHIN_S = 2.4
"""After Ctrl-C. An export that takes longer is left to `rigwatch export`."""


class Supervisor:
    """`settings` is the rig whose [dashboard] and [metrics] apply."""

    def __init__(self, settings: Rig, options: RunOptions) -> None:
        self._settings, self._options, dashboard = settings, options, not options.no_dashboard
        self._claims = ExitStack()
        password = check_page(settings.dashboard) if dashboard else None
        self._plan = (
            PagePlan(archive=str(DEFAULT_ARCHIVE.absolute()), password=password) if dashboard else None
        )
        self._collector = HeartbeatCollector()
        self._runs: list[RigRun] = []
        self._homes: list[Path] = []
        self._earlier_homes: list[Path] = []
        self._several = False
        self._rig_files: Mapping[str, str] = {}
        self._setup: Setup | None = None
        self._page: tuple[Child, PageFolder] | None = None
        self._announced = False
        self._interrupted_at: float | None = None

    def monitor(self, rigs: Sequence[Rig], rig_files: Mapping[str, str] | None = None) -> int:
        """`rig_files` has the file of each rig that came from one, by the rig's name."""
        self._several, self._rig_files = len(rigs) > 1, rig_files or {}
        for rig in rigs:
            check_runnable(rig)
        with serving_metrics(self._settings.metrics, self._collector):
            return self._supervise(rigs)

    def set_up(self, setup: Setup) -> int:
        """Open the set-up page, and monitor the rig that it asks for."""
        assert self._plan is not None
        homes_of([setup.draft], self._options.out, resume=self._options.resume)
        self._setup, self._plan = setup, replace(self._plan, setup=setup)
        with serving_metrics(self._settings.metrics, self._collector):
            return self._supervise([])

    def view(self, runs: tuple[RunEntry, ...], archive: Path) -> int:
        assert self._plan is not None
        self._plan = replace(self._plan, runs=runs, archive=str(archive.absolute()))
        return self._supervise([])

    def _supervise(self, rigs: Sequence[Rig]) -> int:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._interrupt)
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rigwatch-")))
            stack.enter_context(self._claims)
            stack.callback(self._stop)
            self._start(rigs)
            self._start_page(PageFolder(scratch))
            while self._interrupted_at is None and not self._done():
                sleep(TURN_S)
                self._check_runs()
                self._check_page()
        return max((run.status for run in self._runs), default=0)

    def _interrupt(self, *_: object) -> None:
        self._interrupted_at = self._interrupted_at or perf_counter()

    def _done(self) -> bool:
        if not self._runs or not all(run.over for run in self._runs):
            return False
        timed = self._options.duration is not None
        return self._page is None or timed or all(run.problem for run in self._runs)

    def _start(self, rigs: Sequence[Rig]) -> None:
        """None starts unless all have their folders."""
        resume = self._options.resume or bool(self._earlier_homes)
        claims = [self._claims.enter_context(ExitStack()) for _ in rigs]
        self._homes = homes = self._earlier_homes or homes_of(rigs, self._options.out, resume=resume)
        rigs = [
            with_earlier_targets(rig, newest_rig(home)) if resume and asks_for_targets(rig) else rig
            for rig, home in zip(rigs, homes, strict=True)
        ]
        places = [
            claim.enter_context(claimed(rig, home, resume=resume))
            for rig, home, claim in zip(rigs, homes, claims, strict=True)
        ]
        # Those that must first wait for a picture come last.
        starts = sorted(zip(rigs, places, claims, strict=True), key=lambda each: asks_for_targets(each[0]))
        for rig, place, claim in starts:
            self._start_run(with_share_of_cores(rig, len(rigs)), place, claim)

    def _start_run(self, rig: Rig, place: Place, claim: ExitStack) -> None:
        prefix = f"{rig.name}: " if self._several else ""

        def say(text: str) -> None:
            terminal.say(prefix + text)

        if asks_for_targets(rig):
            rig = with_new_targets(rig, place.folder, say, lambda: self._interrupted_at is not None)
        options = dataclasses.replace(self._options, resume=self._options.resume or bool(self._earlier_homes))
        self._runs.append(RigRun(rig, place, claim, options, self._collector, say))
        say(place.line())

    def _start_page(self, page_folder: PageFolder) -> None:
        if self._plan is not None:
            page_folder.publish(self._current_plan())
            job = Job("dashboard", self._settings, "")
            self._page = Child(job, self._collector, terminal.say, page_folder.environment()), page_folder

    def _current_plan(self) -> PagePlan:
        assert self._plan is not None
        drawn = self._setup.rig_file if self._setup else None
        entries = (
            replace(run.entry(), rig_file=self._rig_files.get(run.rig.name, drawn)) for run in self._runs
        )
        return replace(self._plan, runs=(*self._plan.runs, *entries))

    def _check_runs(self) -> None:
        for run in [run for run in self._runs if run.problem is None]:
            run.check()
            if run.problem is None:
                continue
            if self._setup is not None and self._plan is not None and run.refused and not run.measuring:
                self._runs.remove(run)
                self._collector.forget(run.rig.name)
                self._plan = replace(self._plan, setup_problem=run.problem)
            else:
                terminal.complain(f"{run.rig.name}: {run.problem}" if self._several else run.problem)
            if self._page is not None:
                self._page[1].publish(self._current_plan())

    def _check_page(self) -> None:
        if self._page is None or self._plan is None:
            return
        child, page_folder = self._page
        child.check()
        if problem := child.refusal or child.failure:
            if not self._runs:
                raise InputError(problem)
            terminal.complain(f"{problem} Monitoring goes on without the dashboard.")
            self._page = None
        elif child.heartbeat is not None and not self._announced:
            self._announced = True
            terminal.say(f"Dashboard: {page_address(self._settings.dashboard)}  (Ctrl-C stops)")
        elif self._plan.setup is not None and (rig := page_folder.take_request()) is not None:
            try:
                check_runnable(rig)
                self._end_runs()
                self._start([rig])
                self._plan = replace(
                    self._plan, setup=replace(self._plan.setup, draft=rig), setup_problem=None
                )
            except InputError as error:
                self._plan = replace(self._plan, setup_problem=str(error))
            page_folder.publish(self._current_plan())

    def _end_runs(self) -> None:
        """The set-up page has corrected the rig. Its next run goes on in the same place, or beside it."""
        for run in self._runs:
            run.end()
            self._collector.forget(run.rig.name)
            self._earlier_homes = self._homes
        self._runs.clear()

    def _stop(self) -> None:
        parts: list[RigRun | Child] = [*self._runs, *([self._page[0]] if self._page else [])]
        deadline = perf_counter() + STOP_WITHIN_S
        for part in parts:
            part.ask_to_stop()
        for part in parts:
            part.wait(deadline)
        for run in self._runs:
            run.start_export()
        for run in self._runs:
            while not run.wait_for_export(TURN_S / 5):
                if self._interrupted_at is not None and perf_counter() > self._interrupted_at + EXIT_WITHIN_S:
                    terminal.say(f"The run is stored. For its files: rigwatch export {run.folder}")
                    remove_scratch_files(run.folder)
                    break
