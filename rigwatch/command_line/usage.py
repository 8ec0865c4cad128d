"""What to tell someone whose command line could not be parsed."""

from collections.abc import Sequence

from cyclopts import CycloptsError, MissingArgumentError, UnknownCommandError, UnusedCliTokensError


def explain(error: CycloptsError, arguments: Sequence[str]) -> str:
    """One line, which says what to type instead or where to look."""
    command = " ".join(["rigwatch", *(error.command_chain or ())])
    see_help = f"See `{command} --help`."
    if isinstance(error, UnusedCliTokensError) and (left := error.unused_tokens):
        words = " ".join(left)
        if "--box" in arguments and all(word.strip(",").isdigit() for word in left):
            return f"'{words}' is left over. Write a box without spaces, as --box 412,230,48,48."
        return f"'{words}' is left over. Put a name with spaces in quotes. {see_help}"
    if isinstance(error, MissingArgumentError) and error.argument and error.argument.name not in arguments:
        name = error.argument.name
        value = error.argument.parameter.metavar if name.startswith("-") else None
        return (
            f"{' '.join(filter(None, [command.removeprefix('rigwatch '), 'needs', name, value]))}. {see_help}"
        )
    if isinstance(error, UnknownCommandError):
        return f"{str(error).partition(' Available commands')[0]} `rigwatch --help` lists the commands."
    return f"{error} {see_help}"
