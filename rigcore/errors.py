"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause and, where there is one, the fix.

    A command prints it without a traceback and exits with status 2.
    """
