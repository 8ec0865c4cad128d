"""Reading secrets from the environment or a file, and keeping them out of everything that is shown."""

import os
import re
from pathlib import Path

from rigcore.errors import InputError

# Greedy up to the last "@": users type passwords that hold "@" or "/" without escaping them.
_USER_INFO = re.compile(r"(?<=://)[^\s/:@]*:\S*@|(?<=://)[^\s/@]+@")
_QUERY_SECRET = re.compile(r"(?i)([?&;_](?:\w*pass\w*|pwd|\w*token|\w*key|secret|auth)=)[^\s&;'\"]+")


def redact(text: str) -> str:
    """`text` without the user names, passwords and tokens of the URLs in it."""
    return _QUERY_SECRET.sub(r"\1***", _USER_INFO.sub("***@", text))


def read_secret(variable: str | None, file: str | None) -> str | None:
    """The secret in an environment variable or in a file, or None if neither is named."""
    if variable is not None:
        if not os.environ.get(variable):
            raise InputError(f"The environment variable {variable} should hold a password, but is not set.")
        return os.environ[variable]
    if file is None:
        return None
    try:
        secret = Path(file).read_text(encoding="utf-8-sig").strip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read the password file {file}: {error}.") from None
    if not secret:
        raise InputError(f"The password file {file} is empty.")
    return secret
