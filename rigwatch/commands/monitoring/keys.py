"""`rigwatch keys`."""

from pathlib import Path


def keys(folder: Path = Path("keys"), /) -> None:
    """Make the keys with which nodes on several hosts know each other.

    Parameters
    ----------
    folder
        Where to put them. Existing keys are never replaced.
    """
    from rigcore.config.keys import ALLOWED, PRIVATE, make_keys
    from rigwatch.command_line import terminal

    make_keys(folder)
    terminal.say(
        f"Give each host all of {folder / ALLOWED}, and from {folder / PRIVATE} the keys of its own nodes.\n"
        f'Then set keys = "{folder.as_posix()}" under [endpoints] in the rig file.'
    )
