"""The `rigwatch` command: which commands there are, and how their failures become exit statuses."""

import atexit
import gc
import glob
import os
import sys
from importlib import import_module

from cyclopts import App, CycloptsError, Parameter

import rigwatch
from rigcore.errors import InputError
from rigwatch.command_line import terminal, usage

COMMANDS = {
    "demo": "monitoring",
    "setup": "monitoring",
    "run": "monitoring",
    "doctor": "monitoring",
    "view": "monitoring",
    "analyze": "analysis",
    "boundary": "analysis",
    "export": "monitoring",
    "track": "analysis",
    "modes": "analysis",
    "fit": "analysis",
    "predict": "analysis",
    "simulate": "analysis",
    "node": "monitoring",
    "keys": "monitoring",
}
"""In the order of the help, each with its folder in `commands/`."""
DONE, FAILED, BAD_INPUT = 0, 1, 2
OBJECTS_BETWEEN_COLLECTIONS = 10_000


def build_app() -> App:
    app = App(
        name="rigwatch",
        help=rigwatch.__doc__,
        version=rigwatch.__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=(), json_list=False, json_dict=False),
        suppress_keyboard_interrupt=False,
    )
    for position, (name, folder) in enumerate(COMMANDS.items()):
        app.command(getattr(import_module(f"rigwatch.commands.{folder}.{name}"), name), sort_key=position)
    return app


def main(arguments: list[str] | None = None) -> int:
    # The matrices are small, so BLAS threads only spin, and they would make results depend on the core count.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if arguments is None:
        arguments = expand_wildcards(sys.argv[1:]) if os.name == "nt" else sys.argv[1:]
        _collect_less_often()
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    terminal.explain_waits()
    try:
        status = build_app()(arguments, print_error=False, exit_on_error=False, result_action="return_value")
    except CycloptsError as error:
        return _fail(usage.explain(error, arguments), BAD_INPUT)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted.", FAILED)
    except OSError as error:
        return _fail(str(error), FAILED)
    return status if isinstance(status, int) else DONE


def _collect_less_often() -> None:
    """Walking the objects of SciPy and numba, as they load and again at the exit, takes half a second."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Windows' shells leave `*.csv` to the program. To them, brackets are part of a name."""
    expanded = []
    for argument in arguments:
        pattern = argument.replace("[", "[[]")
        matches = glob.glob(pattern) if "*" in argument and "://" not in argument else []  # noqa: PTH207
        expanded += sorted(matches) or [argument]
    return expanded


def _fail(message: str, status: int) -> int:
    terminal.complain(message)
    return status
