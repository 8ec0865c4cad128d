"""Reading and writing rig files. A mistake is reported with its line and, where possible, its fix."""

import codecs
import difflib
import os
import re
import shutil
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import msgspec
import tomli_w

from rigcore.config.credentials import redact
from rigcore.config.rig_rules import Place, RigError, check_rig
from rigcore.errors import InputError
from rigcore.limits import MAX_RIG_FILE_BYTES
from rigcore.output.files import replacing
from rigcore.rig import RIG_FORMAT, Rig, Section

__all__ = ["add_forced_hz", "check_rig", "load_rig", "save_rig", "without_secrets"]

_PATH_KEYS = {
    "source": ("uri", "password_file", "reference_picture"),
    "model": ("file", "baseline"),
    "mqtt": ("password_file", "ca_file", "cert_file", "key_file"),
    "endpoints": ("keys",),
    "dashboard": ("password_file",),
    "store": ("folder",),
}
_BACKSLASH_FIX = "Write a Windows path in single quotes, as 'C:\\clips\\wing.mp4', or with forward slashes."
_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text in quotes",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def load_rig(path: Path) -> Rig:
    """The rig in a TOML file, with its paths made absolute."""
    text = _read_text(path)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {_syntax_problem(error, text)}") from None
    try:
        _check_version(document)
        _check_keys(document, Rig, ())
        if isinstance(source := document.get("source"), dict) and type(source.get("uri")) is int:
            source["uri"] = str(source["uri"])  # a camera's number
        _convert(document)
        _move_paths(document, lambda name: str(path.absolute().parent / _expanded(name)))
        rig = _convert(document)
        check_rig(rig)
    except RigError as error:
        line = _line_of(error.place, text)
        raise InputError(redact(f"{path}{f', line {line}' if line else ''}: {error}")) from None
    return rig


def save_rig(rig: Rig, path: Path) -> None:
    """Write a rig file whose paths are relative to it, so that its folder can be moved."""
    check_rig(rig)
    document = {"version": RIG_FORMAT, "name": rig.name} | msgspec.to_builtins(rig)
    _move_paths(document, lambda name: _relative(name, path.absolute().parent))
    plain = {key: value for key, value in document.items() if key not in ("target", "signal")}
    asks = ("auto_targets",)  # by being there, also when it is empty
    parts = [tomli_w.dumps({key: value for key, value in plain.items() if value != {} or key in asks})]
    for key in ("target", "signal"):
        parts += [f"[[{key}]]\n{tomli_w.dumps(table)}" for table in document.get(key, ())]
    # tomli-w gives each item of a list its own line, which makes a box hard to read.
    text = re.sub(r"= \[\n((?: +.*,\n)+)\]", lambda m: f"= [{_on_one_line(m[1])}]", "\n".join(parts))
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def add_forced_hz(path: Path, hertz: float) -> None:
    """Add a frequency to a rig file's `forced_hz`, and leave its comments and layout as they are."""
    import tomlkit  # only this needs a parser that keeps them

    hertz, path = float(f"{hertz:.4g}"), path.resolve()
    if hertz in load_rig(path).alerts.forced_hz:
        return
    if not os.access(path, os.W_OK):
        raise InputError(f"The rig file {path} is read-only.")
    document = tomlkit.parse(_read_text(path))
    document.setdefault("alerts", tomlkit.table()).setdefault("forced_hz", tomlkit.array()).append(hertz)
    with replacing(path) as scratch:
        shutil.copymode(path, scratch)  # it may hold a password
        scratch.write_text(
            document.as_string(), "utf-8", newline="\r\n" if b"\r" in path.read_bytes() else "\n"
        )
        load_rig(scratch)


def without_secrets(rig: Rig) -> Rig:
    replace = msgspec.structs.replace
    source = replace(rig.source, uri=redact(rig.source.uri))
    return replace(rig, source=source, mqtt=rig.mqtt and replace(rig.mqtt, url=redact(rig.mqtt.url)))


def _on_one_line(items: str) -> str:
    return " ".join(item.strip() for item in items.split("\n")).strip().removesuffix(",")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_RIG_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the rig file {path}: {error.strerror}.") from None
    if len(content) > MAX_RIG_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_RIG_FILE_BYTES // 2**20} MB, too large for a rig file.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    return re.sub(r"\r+\n?", "\n", text)


def _syntax_problem(error: Exception, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "\\" in line:
        fix = _BACKSLASH_FIX
    elif "\N{NO-BREAK SPACE}" in line:
        fix = "The line holds a no-break space, as pasted text often does. Type a plain one."
    elif re.search("[“”‘’]", line):
        fix = 'Use straight quotes (").'
    elif re.search(r"=\s*-?\d+,\d", line):
        fix = "Write a number with a decimal point, and a list in square brackets."
    elif re.search(r"""=\s*[^\s"'\[{\d+-]""", line):
        fix = "Text needs quotes."
    else:
        fix = "A rig file is written in TOML."
    return f"{error}. {fix}"


def _check_version(document: dict[str, Any]) -> None:
    version = document.get("version")
    if isinstance(version, int) and version > RIG_FORMAT:
        message = (
            f"the file has format {version}, and this rigwatch reads up to {RIG_FORMAT}. Upgrade rigwatch."
        )
        raise RigError(message, "version")


def _sections(kind: type[Section]) -> dict[str, type[Section] | None]:
    """Each key of a table, with the type of the table or tables that it holds, if it does."""
    keys: dict[str, type[Section] | None] = {}
    for field in msgspec.structs.fields(kind):
        inner = (
            t for t in (field.type, *get_args(field.type)) if isinstance(t, type) and issubclass(t, Section)
        )
        keys[field.encode_name] = next(inner, None)
    return keys


def _check_keys(table: dict[str, Any], kind: type[Section], place: Place) -> None:
    known = _sections(kind)
    for key, value in table.items():
        if key not in known:
            raise RigError(f"unknown key '{key}'. {_key_fix(key, list(known))}", *place, key)
        # "C:\temp\new.mp4" is valid TOML: it holds a tab and a line break.
        if isinstance(value, str) and key != "note" and re.search(r"[\x00-\x1f]", value):
            raise RigError(f"a backslash in '{key}' makes a control character. {_BACKSLASH_FIX}", *place, key)
        if (inner := known[key]) is None:
            continue
        if isinstance(value, dict) == (key in ("target", "signal")):
            header = f"[[{key}]]" if isinstance(value, dict) else f"[{key}]"
            raise RigError(f"'{key}' must be a table that begins with {header}.", *place, key)
        for index, item in enumerate(value if isinstance(value, list) else [value]):
            if isinstance(item, dict):
                _check_keys(item, inner, (key, index) if isinstance(value, list) else (key,))


def _key_fix(key: str, known: list[str]) -> str:
    homes = [name for name, inner in _sections(Rig).items() if inner and key in _sections(inner)]
    if close := difflib.get_close_matches(key.lower(), known, n=1):
        return f"Did you mean '{close[0]}'?"
    if homes:
        return f"It belongs under [{'] or ['.join(homes)}]."
    return f"The keys here are: {', '.join(known)}."


def _convert(document: dict[str, Any]) -> Rig:
    try:
        return msgspec.convert(document, Rig)
    except msgspec.ValidationError as error:
        problem, _, where = str(error).partition(" - at `$")
        place = tuple(int(part) if part.isdigit() else part for part in re.findall(r"\w+", where))
        problem = problem.replace("Object missing required field", "a key is missing:").replace(" | null", "")
        problem = re.sub(r"`(\w+)`", lambda m: _TYPE_WORDS.get(m[1], f"'{m[1]}'"), problem)
        names = ".".join(part for part in place if isinstance(part, str))
        problem = problem.replace("Invalid enum value", "there is no choice")
        raise RigError(f"{names}: {problem}." if names else f"{problem}.", *place) from None


def _line_of(place: Place, text: str) -> int | None:
    """The line of a key, or failing that of its table's header."""
    table: Place = ()
    found: Place
    seen: dict[str, int] = {}
    best = None
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*[\"']?([^\]\"'.]+?)[\"']?\s*[\].]", line):
            seen[header[2]] = seen.get(header[2], -1) + 1
            found = table = (header[2], seen[header[2]]) if header[1] == "[[" else (header[2],)
        elif key := re.match(r"\s*[\"']?([^=\"'#]+?)[\"']?\s*=", line):
            found = (*table, *key[1].split("."))
        else:
            continue
        if place and found[: len(place)] == place:
            return number
        if place[: len(found)] == found:
            best = number
    return best


def _move_paths(document: dict[str, Any], move: Callable[[str], str]) -> None:
    for section, keys in _PATH_KEYS.items():
        table = document.get(section) or {}
        for key in keys:
            name = table.get(key)
            if name and not (key == "uri" and ("://" in name or name.isdigit() or name.startswith("/dev/"))):
                table[key] = move(name if os.name == "nt" else name.replace("\\", "/"))


def _expanded(name: str) -> Path:
    """`~/clip.mp4` lies in the home folder; `~clip.mp4` is a file's own name."""
    return Path(name).expanduser() if Path(name).parts[:1] == ("~",) else Path(name)


def _relative(name: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(name).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return Path(name).resolve().as_posix()
