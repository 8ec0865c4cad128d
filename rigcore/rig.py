"""A rig's description: the typed form of the rig file. `rigfile` reads and writes it."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from rigcore.limits import MAX_AUTOMATIC_TARGETS, MAX_NAME_CHARACTERS

RIG_FORMAT = 1

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_CHARACTERS)]
Positive = Annotated[float, Meta(gt=0, lt=1e300)]
Count = Annotated[int, Meta(ge=1)]
Port = Annotated[int, Meta(ge=1, le=65535)]
Speed = Positive | Literal["max"]
Box = tuple[int, int, int, int]
"""X, Y, width and height in pixels of the reference picture or the first frame read, as displayed."""
Size = tuple[Count, Count]
"""Width and height in pixels."""


class Section(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A table of the rig file."""


class Source(Section, frozen=True):
    uri: Annotated[str, Meta(min_length=1)]
    """A video, image folder or signal file; a camera (`0`, `/dev/video0`); a stream URL; or `sim://RIG`."""
    fps: Positive | None = None
    """The true capture rate of a file. For a USB camera, the rate to ask for."""
    start: float | None = None
    end: float | None = None
    speed: Speed = 1.0
    """How fast `run` replays a file."""
    size: Size | None = None
    """The width and height to ask of a USB camera."""
    exposure: float | None = None
    """A USB camera's manual exposure, in its driver's unit."""
    password_env: str | None = None
    password_file: str | None = None
    """The password for the user named in a stream URL."""
    reference_picture: str | None = None
    """The picture on which the boxes were drawn. Without one they lie on a run's first frame."""
    time: Name | None = None
    """A signal file's time column, by its name or its number from 1."""
    time_unit: Name | None = None
    group: str | tuple[str, ...] = ()
    """Which of a signal file's tables to read. Where that holds several again, one name for each choice."""


class Target(Section, frozen=True):
    name: Name
    box: Box
    lock: Literal["x", "y"] | None = None
    """The coordinate that is held fixed."""
    n_match: Count = 1
    """How many identical targets to follow. The others are named `<name>_2`, `<name>_3`, ..."""
    reference: bool = False
    """This target stands still in the world: its motion is the camera's, and is taken out of the signals."""
    follow: Literal["template", "brightness"] = "template"
    """With "brightness" the box stays put around something that deforms. Its signals have no length scale."""
    angle: bool = True
    """Whether its angle is among the signals of a rig that names none. A small box's is mostly noise."""

    @property
    def names(self) -> tuple[str, ...]:
        """Its own, and those of its copies."""
        return (self.name, *(f"{self.name}_{copy}" for copy in range(2, self.n_match + 1)))


class AutoTargets(Section, frozen=True):
    """Asks for targets to be chosen where the rig has none."""

    region: Box | None = None
    """Where the rig is in the frame. References are then taken from outside it."""
    count: Annotated[int, Meta(ge=1, le=MAX_AUTOMATIC_TARGETS)] = 24
    """The most targets on what moves. Where nothing moves yet, twice as many are spread."""


class Tracking(Section, frozen=True):
    method: Literal["refine", "exhaustive"] = "refine"
    colour: Literal["auto", "grey", "rgb"] = "auto"
    background: Literal["keep", "remove"] = "keep"
    background_threshold: Annotated[float, Meta(gt=0, lt=1)] | None = None
    """The difference from the mean frame that marks foreground, as a share of full scale."""
    search_window: Annotated[float, Meta(gt=1, le=100)] = 2.0
    """The search window's size, in template sizes."""
    rotation_range: Annotated[float, Meta(ge=0, le=180)] = 15.0
    rotation_step: Annotated[float, Meta(ge=0.1, le=180)] = 5.0
    iou: Annotated[float, Meta(gt=0, le=1)] = 0.3
    threads: Annotated[int, Meta(ge=1, le=256)] | None = None
    """The most that share many targets. The results are the same with any number."""


class Signal(Section, frozen=True):
    name: Name
    of: str | None = None
    """`<target>.x`, `<target>.y`, `<target>.angle`, or a column of a signal file."""
    angle_between: tuple[str, str] | None = None
    """Two targets: the signal is the angle through which the line between them has turned."""
    scale: float = 1.0
    unit: str | None = None


class Modelling(Section, frozen=True):
    file: str | None = None
    columns: tuple[str, ...] = ()
    """The signals to use; the first leads."""
    parameter: str | None = None
    """The column that holds the operating parameter. With MQTT or a live source, it may be a mere name."""
    parameter_unit: str = ""
    baseline: str | None = None
    """An earlier run's folder, from whose baselines and model a new run starts."""


class Alerting(Section, frozen=True):
    amplitude_limit: Positive | None = None
    sensitivity: Annotated[float, Meta(ge=0.25, le=4)] = 1.0
    """Above 1, warnings come earlier and false ones more often."""
    forced_hz: tuple[Positive, ...] = ()


class Mqtt(Section, frozen=True):
    url: str
    password_env: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    home_assistant: bool = False
    state_expiry: Annotated[int, Meta(ge=2, le=86_400)] = 30
    """Seconds for which the state and `online` outlive the monitor."""
    parameter_expiry: Positive | None = None
    """Seconds after which an inbound parameter is unknown again."""


class Endpoints(Section, frozen=True):
    frames: str = "tcp://127.0.0.1:5561"
    """Where the streamer listens."""
    signals: str = "tcp://127.0.0.1:5562"
    """Where the tracker listens."""
    control: str = "tcp://127.0.0.1:5563"
    """Where the model node listens for heartbeats, previews and commands."""
    listen: str | None = None
    """The address that a node binds, where its endpoint names a host by another (a service name, NAT)."""
    crop: Box | None = None
    """The only part of each frame that is sent. Boxes and tracks keep the whole frame's coordinates."""
    compress: Literal["none", "png", "jpeg"] = "none"
    keys: str | None = None
    """The folder that `rigwatch keys` made."""
    insecure: bool = False
    """Allow endpoints beyond loopback without keys."""


class Dashboard(Section, frozen=True):
    address: str = "127.0.0.1"
    port: Port = 8501
    password_env: str | None = None
    password_file: str | None = None
    insecure: bool = False
    """Allow an address beyond loopback without a password."""


class Metrics(Section, frozen=True):
    address: str = "127.0.0.1"
    port: Port = 9464


class Storage(Section, frozen=True):
    folder: str | None = None
    max_megabytes: Annotated[float, Meta(ge=1, lt=1e12)] = 2000.0
    evidence_before: Annotated[float, Meta(ge=0, le=120)] = 5.0
    evidence_after: Annotated[float, Meta(ge=0, le=120)] = 5.0
    record: bool = False


class Rig(Section, frozen=True, rename={"targets": "target", "signals": "signal"}):
    source: Source
    version: int = RIG_FORMAT
    name: Name = "rig"
    note: str = ""
    """A line shown under the rig's name on the page and in the report."""
    targets: tuple[Target, ...] = ()
    signals: tuple[Signal, ...] = ()
    tracker: Tracking = Tracking()
    model: Modelling = Modelling()
    alerts: Alerting = Alerting()
    mqtt: Mqtt | None = None
    endpoints: Endpoints = Endpoints()
    dashboard: Dashboard = Dashboard()
    metrics: Metrics = Metrics()
    store: Storage = Storage()
    auto_targets: AutoTargets | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        """What a run reads: its source, and any reference picture and model file."""
        return tuple(filter(None, (self.source.uri, self.source.reference_picture, self.model.file)))
