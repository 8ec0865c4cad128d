"""The options that several commands share, and the rig that they describe together with INPUT."""

from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from rigcore.errors import InputError

if TYPE_CHECKING:
    from rigcore.rig import Box, Rig


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class PictureOptions:
    box: Annotated[list[str] | None, Parameter(metavar="X,Y,W,H", allow_leading_hyphen=True)] = None
    """A target in the first frame read. Repeatable; the targets are named p1, p2, ..."""
    lock: Literal["x", "y"] | None = None
    """Hold this coordinate of the targets fixed."""
    start: float | None = None
    """Use a file from this time on, in seconds."""
    end: float | None = None
    """Use a file up to this time, in seconds."""
    fps: float | None = None
    """The true capture rate, for slow motion, image folders and signals without a time column."""

    def settings(self) -> dict[str, dict[str, Any]]:
        """The rig file's keys that these options override."""
        return {"source": {"start": self.start, "end": self.end, "fps": self.fps}}


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class SignalOptions(PictureOptions):
    column: Annotated[list[str] | None, Parameter(metavar="NAME")] = None
    """A signal to use. Repeatable; the first leads, and is the one that is reported.
    Default: all that move."""
    parameter: Annotated[str | None, Parameter(metavar="NAME")] = None
    """The column that holds an operating parameter, such as airspeed."""
    time: Annotated[str | None, Parameter(metavar="NAME")] = None
    """A signal file's time column, by its name or its number from 1."""
    time_unit: Annotated[str | None, Parameter(metavar="s|ms|us|ns|min|h|d")] = None
    """The unit of that column, where the file gives none or a wrong one."""
    group: Annotated[list[str] | None, Parameter(metavar="NAME")] = None
    """Which sheet, group, rate or object to read, where a signal file holds several."""

    def settings(self) -> dict[str, dict[str, Any]]:
        settings = super().settings()
        settings["source"] |= {"time": self.time, "time_unit": self.time_unit, "group": self.group}
        return settings | {"model": {"columns": self.column, "parameter": self.parameter}}


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class CampaignOptions(SignalOptions):
    values: Annotated[str | None, Parameter(metavar="A,B,...", allow_leading_hyphen=True)] = None
    """The parameter's value for each input, in their order. --parameter then only names it."""
    values_from: Annotated[str | None, Parameter(metavar="PATTERN", allow_leading_hyphen=True)] = None
    """Take the values from the inputs' names: "U{}_" reads 14.2 in wing_U14.2_a.csv."""


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class MonitorOptions(SignalOptions):
    model: Path | None = None
    """A fitted model to apply. Without one the monitor learns from the stream."""
    baseline: Annotated[Path | None, Parameter(metavar="DIR")] = None
    """An earlier run of this rig. Its baselines and model are known from the first sample on."""
    amplitude_limit: float | None = None
    """Raise a critical alert above this amplitude of the lead signal."""
    sensitivity: float | None = None
    """From 0.25 to 4. Above 1, warnings come earlier and false ones more often."""
    forced_hz: list[float] | None = None
    """A frequency that is driven on purpose. Repeatable."""

    def settings(self) -> dict[str, dict[str, Any]]:
        settings = super().settings()
        settings["model"]["file"] = self.model and str(self.model.absolute())
        settings["model"]["baseline"] = self.baseline and str(self.baseline.absolute())
        alerts = ("amplitude_limit", "sensitivity", "forced_hz")
        return settings | {"alerts": {key: getattr(self, key) for key in alerts}}


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class RunOptions(MonitorOptions):
    out: Annotated[Path | None, Parameter(metavar="DIR")] = None
    """The run folder. Default: a new one under ./runs."""
    resume: bool = False
    """Go on with the run in the folder, or start one. A changed rig gets a new one beside it."""
    speed: Annotated[str | None, Parameter(metavar="X|max")] = None
    """How fast a file is replayed. Default: 1."""
    duration: float | None = None
    """Stop after this many seconds of stream time."""
    record: bool = False
    """Save a live stream in the run folder, with its timestamps."""
    no_dashboard: bool = False
    """Serve no page, and exit when the file ends."""
    dashboard_port: int | None = None
    """Default: 8501."""
    metrics_port: int | None = None
    """Default: 9464."""
    mqtt: Annotated[str | None, Parameter(metavar="URL")] = None
    """Publish to this broker: mqtt://host:port or mqtts://host:port."""

    def __post_init__(self) -> None:
        check_duration(self.duration)

    def settings(self) -> dict[str, dict[str, Any]]:
        settings = super().settings()
        settings["source"]["speed"] = _speed(self.speed)
        return settings | {
            "store": {"record": self.record or None},
            "dashboard": {"port": self.dashboard_port},
            "metrics": {"port": self.metrics_port},
            "mqtt": {"url": self.mqtt},
        }


def check_duration(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < inf:
        raise InputError("--duration must be a positive number of seconds.")


def rig_for(source: str, options: PictureOptions) -> "Rig":
    """The rig in a rig file, or a plain one around any other input, with the options laid over it."""
    from rigcore.rig import Rig, Source
    from rigcore.rigfile import load_rig
    from streamer.inputs import source_kind

    if is_rig_file(source):
        return with_options(load_rig(Path(source)), options)
    if not source:
        raise InputError("The input's name is empty.")
    if source.startswith("sim://") and not options.box:
        from streamer.rigs import open_simulation

        return with_options(open_simulation(Source(source, options.fps, options.start)).rig(), options)
    # Absolute, so that the run's record names the file wherever it is read, and a cluster's workers find it.
    is_path = source_kind(source) in ("video", "images", "signals")
    return with_options(Rig(Source(str(Path(source).absolute()) if is_path else source)), options)


def is_rig_file(source: str) -> bool:
    return source.lower().endswith(".toml") and "://" not in source


def with_options(rig: "Rig", options: PictureOptions) -> "Rig":
    import msgspec

    from rigcore.config.rig_rules import check_rig
    from rigcore.rig import Rig

    document = msgspec.to_builtins(rig)
    for section, values in options.settings().items():
        if given := {key: value for key, value in values.items() if value is not None}:
            document[section] = document.get(section, {}) | given
    if options.box:
        document["target"] = [{"name": f"p{n}", "box": _box(text)} for n, text in enumerate(options.box, 1)]
        document["source"].pop("reference_picture", None)  # it belongs to the rig file's boxes
    if options.lock:
        document["target"] = [target | {"lock": options.lock} for target in document.get("target", ())]
    try:
        rig = msgspec.convert(document, Rig)
    except msgspec.ValidationError as error:
        problem, _, where = str(error).partition(" - at `$.")
        section, _, key = where.rstrip("`").partition("[")[0].partition(".")
        option = f"{section}-port" if key == "port" else key.replace("_", "-")
        raise InputError(f"--{option} is out of range. {problem.replace('`', '')}.") from None
    check_rig(rig)
    return rig


def _box(text: str) -> "Box":
    try:
        x, y, width, height = (int(part) for part in text.split(","))
    except ValueError:
        raise InputError(f"--box takes four whole numbers, X,Y,W,H, not '{text}'.") from None
    return x, y, width, height


def _speed(text: str | None) -> float | str | None:
    try:
        return text if text in (None, "max") else float(text or "")
    except ValueError:
        raise InputError(f"--speed takes a positive number or 'max', not '{text}'.") from None
