import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.rig import Mqtt, Rig, Signal, Source, Target
from rigcore.rigfile import add_forced_hz, load_rig, save_rig, without_secrets

WING = """\
name = "wing"

[source]
uri = "clips/wing.mp4"

[[target]]
name = "tip"
box = [412, 230, 48, 48]

[[target]]
name = "root"
box = [10, 20, 30, 40]

[[signal]]
name = "heave"
of = "tip.y"
scale = 0.42
unit = "µm"

[model]
file = "wing.json"

[alerts]
amplitude_limit = 20
"""


def load(folder, text, encoding="utf-8"):
    path = folder / "rig.toml"
    path.write_bytes(text.encode(encoding))
    return load_rig(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_rig_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    rig = load(tmp_path, WING.replace("\n", line_end), encoding)
    assert rig.targets == (Target("tip", (412, 230, 48, 48)), Target("root", (10, 20, 30, 40)))
    assert rig.signals == (Signal("heave", of="tip.y", scale=0.42, unit="µm"),)
    assert rig.alerts.amplitude_limit == 20


def test_paths_are_relative_to_the_file(tmp_path):
    rig = load(tmp_path, WING.replace('"clips/wing.mp4"', r"'clips\wing.mp4'"))
    assert Path(rig.source.uri) == tmp_path / "clips" / "wing.mp4"
    assert Path(rig.model.file) == tmp_path / "wing.json"


@pytest.mark.parametrize(
    ("written", "uri"),
    [
        ('"0"', "0"),
        ("0", "0"),
        ('"/dev/video2"', "/dev/video2"),
        ('"rtsp://c.example/s"', "rtsp://c.example/s"),
    ],
)
def test_a_camera_is_no_path_and_only_the_source_is_required(tmp_path, written, uri):
    assert load(tmp_path, f"[source]\nuri = {written}") == Rig(Source(uri), name="rig")


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        (
            "amplitude_limit",
            "amplitude_limt",
            ["line 24", "'amplitude_limt'", "Did you mean 'amplitude_limit'"],
        ),
        ("box = [10", "bx = [10", ["line 12", "Did you mean 'box'"]),
        ("[alerts]", "[alert]", ["line 23", "Did you mean 'alerts'"]),
        ("[alerts]\n", "", ["line 23", "belongs under [alerts]"]),
        ("[[signal]]", "[signal]", ["line 14", "[[signal]]"]),
        ("clips/wing.mp4", r"C:\Users\lab\wing.mp4", ["line 4", "single quotes"]),
        ("clips/wing.mp4", r"C:\temp\new.mp4", ["line 4", "single quotes"]),
        ("= 0.42", "=\N{NO-BREAK SPACE}0.42", ["line 17", "no-break space"]),
        ("0.42", "0,42", ["line 17", "decimal point"]),
        ('"heave"', "heave", ["line 15", "quotes"]),
        ("0.42", '"0.42"', ["line 17", "signal.scale", "a number"]),
        ("0.42", "nan", ["line 17", "finite"]),
        ("30, 40]", "30]", ["line 12", "target.box", "length 4"]),
        ("tip.y", "top.y", ["line 16", "no target 'top'"]),
        ("tip.y", "tip.z", ["line 16", "<target>.angle"]),
        ('"root"', '"tip"', ["line 11", "two targets are named 'tip'"]),
        ("= 20", "= 20\n[mqtt]\nurl = 'mqtt://broker..example'", ["line 26", "mqtt://host:1883"]),
        ("= 20", "= -1", ["line 24", "amplitude_limit"]),
        ('name = "wing"', "version = 2\nnew_key = 1", ["line 1", "Upgrade rigwatch"]),
        ('uri = "clips/wing.mp4"', "", ["line 3", "'uri'"]),
        ('name = "root"', 'name = "root"\nn_match = 100000000', ["limit of 4096"]),
    ],
)
def test_a_mistake_gets_its_line_and_its_fix(tmp_path, right, wrong, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, WING.replace(right, wrong))
    assert all(word in str(caught.value) for word in words), caught.value


def test_only_a_tilde_alone_is_the_home_folder(tmp_path):
    rig = load(tmp_path, WING.replace("clips/wing", "~wing").replace("wing.json", "~/wing.json"))
    assert (Path(rig.source.uri), Path(rig.model.file)) == (tmp_path / "~wing.mp4", Path.home() / "wing.json")


def test_a_file_beyond_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="over 1 MB"):
        load(tmp_path, WING + "#" * 2**20)


def test_a_legacy_code_page_is_named_and_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 18.*UTF-8"):
        load(tmp_path, WING, "cp1252")


names = st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1, max_size=20)


@given(name=names, target=names, scale=st.floats(1e-9, 1e9))
def test_a_saved_rig_loads_unchanged(tmp_path_factory, name, target, scale):
    folder = tmp_path_factory.mktemp("rig").resolve()
    rig = Rig(
        Source(str(folder / "a.mp4")),
        name=name,
        targets=(Target(target, (1, 2, 3, 4), lock="x"),),
        signals=(Signal("s", of=f"{target}.y", scale=scale),),
    )
    save_rig(rig, folder / "rig.toml")
    assert load_rig(folder / "rig.toml") == rig
    assert str(folder) not in (folder / "rig.toml").read_text(encoding="utf-8")


@given(
    start=st.integers(0, len(WING)), length=st.integers(0, 12), insert=st.text("[]=\"'.\n\\{}0a,", max_size=4)
)
def test_a_damaged_file_loads_or_gets_a_message(tmp_path_factory, start, length, insert):
    try:
        rig = load(tmp_path_factory.mktemp("rig"), WING[:start] + insert + WING[start + length :])
    except InputError as error:
        assert "rig.toml" in str(error)
    else:
        assert rig.source.uri


@pytest.mark.parametrize(
    "url",
    [
        "rtsp://admin:hunter2@camera.example/s",
        "rtsp://admin:hunter2@hunter2/hunter2@camera.example/s",
        "http://camera.example/s?user=admin&password=hunter2",
        "http://camera.example/s?pwd=hunter2&size=2",
        "rtsp://camera.example/user=admin_password=hunter2_channel=1",
    ],
)
def test_a_password_in_a_url_is_never_shown(url):
    shown = redact(f"Cannot open {url}: refused")
    assert "hunter2" not in shown
    assert "camera.example" in shown
    assert "hunter2" not in repr(without_secrets(Rig(Source(url), mqtt=Mqtt("mqtt://a:hunter2@b.example"))))


@pytest.mark.parametrize(
    ("head", "tail", "forced"),
    [
        ("", "", (7.312,)),
        ("", "[alerts]  # ours\nsensitivity = 2\n\n[store]\nrecord = true\n", (7.312,)),
        ("", "[alerts]\nforced_hz = [50]  # mains\n", (50, 7.312)),
        ("", "[alerts]\nforced_hz = [\n  50,  # mains\n]\n", (50, 7.312)),
        ("alerts.sensitivity = 2\n", "", (7.312,)),
        ("alerts = {sensitivity = 2}\n", "", (7.312,)),
    ],
)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_an_expected_tone_is_added_to_a_rig_file_and_all_else_stays(
    tmp_path, head, tail, forced, encoding, newline
):
    text = f"# Flügel\n{head}[source]\nuri = 'clip.csv'  # Tuesday\n{tail}"
    path, link = tmp_path / "rig.toml", tmp_path / "link.toml"
    path.write_text(text, encoding, newline=newline)
    path.chmod(0o600)
    link.symlink_to(path)
    before = load_rig(path)
    for _ in range(2):
        add_forced_hz(link, 7.31249)
    assert load_rig(path) == replace(before, alerts=replace(before.alerts, forced_hz=forced))
    written = path.read_bytes().decode()
    assert re.findall(r"#[^\r\n]*", written) == re.findall("#.*", text)
    assert written.count("\n") == written.count(newline)
    assert (path.stat().st_mode & 0o777, link.is_symlink()) == (0o600, True)


def test_a_rig_file_that_has_become_faulty_is_left_alone(tmp_path):
    (tmp_path / "rig.toml").write_text("[source\n")
    with pytest.raises(InputError, match="TOML"):
        add_forced_hz(tmp_path / "rig.toml", 7.3)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["[source\n"]
