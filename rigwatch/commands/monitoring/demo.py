"""`rigwatch demo`."""

from typing import Literal

from rigwatch.command_line.options import RunOptions, with_options


def demo(
    rig: Literal["flutter", "coalescence", "shimmy", "treadmill", "pendulum", "sloshing", "flag"] = "flutter",
    /,
    *,
    options: RunOptions | None = None,
) -> int:
    """Film a simulated rig and monitor it through the real nodes.

    Parameters
    ----------
    rig
        The simulated rig.
    """
    from msgspec.structs import replace

    from rigwatch.command_line import terminal
    from rigwatch.processes.supervisor import Supervisor
    from streamer.rigs import demo_rig, demo_speed

    options = options or RunOptions()
    filmed = demo_rig(rig, start=options.start)
    filmed = with_options(replace(filmed, source=replace(filmed.source, speed=demo_speed(rig))), options)
    supervisor = Supervisor(filmed, options)
    terminal.say(filmed.note)
    return supervisor.monitor([filmed])
