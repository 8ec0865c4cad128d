"""`rigwatch simulate`: a simulated rig as a signal file or as a video."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import urlencode

from cyclopts import Group, Parameter

from rigcore.errors import InputError
from rigcore.output.files import write_numbers
from rigwatch.command_line.terminal import progress, say

if TYPE_CHECKING:
    from streamer.rigs import Simulation

_WINGS = ("flutter", "coalescence")
_WING_CLIP = {"hold": 10.0, "rise": 30.0, "duration": 60.0}  # the full ramp takes many minutes to encode
_WING = Parameter(group=Group("The wings: flutter and coalescence"))
_VIDEO = Parameter(group=Group("Video"))


def simulate(
    rig: Literal["flutter", "coalescence", "shimmy", "treadmill", "pendulum", "sloshing", "flag"],
    /,
    *,
    out: Path,
    seed: int = 0,
    duration: float | None = None,
    fps: float | None = None,
    release: list[float] | None = None,
    every: float | None = None,
    airspeed: Annotated[float | None, _WING] = None,
    turbulence: Annotated[float | None, _WING] = None,
    hold: Annotated[float | None, _WING] = None,
    rise: Annotated[float | None, _WING] = None,
    top: Annotated[float | None, _WING] = None,
    airspeed_column: Annotated[bool, _WING] = False,
    shake: Annotated[float | None, _VIDEO] = None,
    lossless: Annotated[bool, _VIDEO] = False,
) -> None:
    """Write a simulated rig as a video or as a signal CSV.

    Parameters
    ----------
    rig
        The rig to simulate.
    out
        A .csv file, or a video (.mp4, .mov, .mkv, .webm). A video gets a rig file beside it.
    seed
        Chooses the gusts, the noise and the camera's shake.
    duration
        Seconds. By default a minute or less, except for a wing's slow ramp, which takes 900.
    fps
        Frames or samples a second.
    release
        The deflection that the rig is let go from: degrees, or mm for sloshing and flag. Repeatable.
    every
        Seconds between releases.
    airspeed
        A fixed airspeed, in place of the rising one. Flutter begins at 1.381, or 18.0 m/s for coalescence.
    turbulence
        Multiplies the gusts. 0 is smooth air.
    hold
        Seconds at 60% of the flutter speed before the airspeed rises. Default 240; a video's quick ramp, 10.
    rise
        Seconds that the rise takes. Default 600; a video's quick ramp, 30.
    top
        The airspeed after the rise, over the flutter speed. Default 1.15.
    airspeed_column
        Add the airspeed to the CSV, for --parameter airspeed. That of coalescence always has it.
    shake
        Pixels (RMS) by which the camera shakes. The rig file then has reference targets.
    lossless
        Keep every pixel exactly. Needs .mkv, and about 0.3 MB a frame.
    """
    from rigcore.output.video_writer import VIDEO_SUFFIXES
    from rigcore.rig import Source
    from streamer.rigs import open_simulation

    is_video = out.suffix.lower() in VIDEO_SUFFIXES
    if not is_video and out.suffix.lower() != ".csv":
        raise InputError(f"Cannot write {out}: its name must end in .csv, {', '.join(VIDEO_SUFFIXES)}.")
    if not is_video and (shake or lossless):
        raise InputError("--shake and --lossless apply to a video, but --out is a .csv file.")
    if lossless and out.suffix.lower() != ".mkv":
        raise InputError("--lossless needs an --out that ends in .mkv.")
    if airspeed_column and (is_video or rig not in _WINGS):
        raise InputError("--airspeed-column applies only to flutter and coalescence, written as a .csv file.")

    options = {"seed": seed, "duration": duration, "fps": fps, "shake": shake, "every": every}
    options |= {"airspeed": airspeed, "turbulence": turbulence, "hold": hold, "rise": rise, "top": top}
    if rig in _WINGS and duration is None:
        if airspeed is not None:
            options["duration"] = _WING_CLIP["duration"]
        elif is_video and hold is None and rise is None:
            options |= _WING_CLIP
    given = {key: str(value) for key, value in options.items() if value is not None}
    if release:
        given["release"] = ",".join(map(str, release))
    simulation = open_simulation(Source(f"sim://{rig}?{urlencode(given, safe=',')}"))
    if is_video:
        _write_video(simulation, out, lossless)
    else:
        _write_signals(simulation, out, airspeed_column)


def _write_signals(simulation: "Simulation", out: Path, airspeed_column: bool) -> None:
    from streamer.rigs.scenes.flutter import airspeed

    table = simulation.signals()
    columns = {"t": table.t} | dict(zip(table.channels.names, table.values.T, strict=True))
    if airspeed_column and simulation.parameter is None:
        columns["airspeed"] = airspeed(table.t, simulation.options)
    write_numbers(out, list(columns), ["%.6f"] * len(columns), zip(*columns.values(), strict=True))
    signals = ", ".join(
        f"{name} ({unit})" for name, unit in zip(table.channels.names, table.channels.units, strict=True)
    )
    say(f"Wrote {out}: {len(table.t):,} simulated samples of {signals}.")
    if simulation.parameter is not None:
        say(f"Try: rigwatch analyze {out} --parameter {simulation.parameter} --out results")


def _write_video(simulation: "Simulation", out: Path, lossless: bool) -> None:
    from msgspec.structs import replace

    from rigcore.output.video_writer import VideoWriter
    from rigcore.rig import Source
    from rigcore.rigfile import save_rig

    rig, rig_file = simulation.rig(), out.with_suffix(".toml")
    if rig_file.exists() and not _describes_simulated(rig_file, out):
        raise InputError(
            f"{rig_file} exists, and the video's rig file would replace it. Choose another --out."
        )
    with VideoWriter(out, lossless=lossless) as video, progress("Filming") as show:
        for frame in simulation.frames():
            video.write(frame.picture(True), frame.t)
            show(frame.index + 1, simulation.frame_count)
    save_rig(
        replace(rig, source=Source(str(out.resolve())), note=f"{rig.note} Filmed from {rig.source.uri}"),
        rig_file,
    )

    say(f"Wrote {out}: {simulation.frame_count:,} simulated frames at {simulation.options.fps:g} fps.")
    for target in rig.targets:
        remark = "  (stands still)" if target.reference else f" --lock {target.lock}" if target.lock else ""
        say(f"  {target.name}: --box {','.join(map(str, target.box))}{remark}")
    say(f"Wrote {rig_file} with these boxes. Try: rigwatch run {rig_file}")


def _describes_simulated(rig_file: Path, video: Path) -> bool:
    """Whether an earlier `simulate` wrote this rig file for this video."""
    from rigcore.rigfile import load_rig

    try:
        rig = load_rig(rig_file)
    except InputError:
        return False
    return "sim://" in rig.note and Path(rig.source.uri).resolve() == video.resolve()
