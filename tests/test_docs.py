"""The manual's examples run, and what it names exists."""

import re
import shlex
import tomllib
from pathlib import Path

import msgspec
import pytest

from rigcore import limits
from rigcore.assessment import MODE_COLUMNS, SEVERITIES, STATE_COLUMNS, STATES
from rigcore.health.metrics import HeartbeatCollector
from rigcore.rig import Rig, Section
from rigcore.rigfile import load_rig
from rigwatch.cli import build_app, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "deploy" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "(?:sh|bash|console)")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rigwatch ")]


def pages_with(find):
    return pytest.mark.parametrize("page", [str(page.relative_to(ROOT)) for page in PAGES if find(page)])


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), names)
    assert names.keys() > {"__builtins__"}


@pages_with(lambda page: blocks(page, "toml"))
def test_rig_file_examples_load(page, tmp_path):
    for block in blocks(page, "toml"):
        source = "" if "source" in tomllib.loads(block) else "\n[source]\nuri = '0'\n"
        (tmp_path / "rig.toml").write_text(block + source, encoding="utf-8")
        assert load_rig(tmp_path / "rig.toml").source.uri


@pages_with(commands)
def test_command_examples_parse(page):
    for words in commands(page):
        function, *_ = build_app().parse_args(words, print_error=False, exit_on_error=False)
        assert function.__name__ == words[0] or "--help" in words


def test_the_example_that_needs_no_recording_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = commands("docs/replaying.md")[:2]
    assert [(words[0], main(words)) for words in examples] == [("simulate", 0), ("analyze", 0)]
    assert (tmp_path / "results" / "tank" / "report.html").is_file()


def test_the_flutter_test_finds_the_simulated_wings_flutter_speed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert {main(words) for words in commands("docs/flutter-test.md")[:5]} == {0}
    low, high = re.search(r"95%: ([\d.]+) to ([\d.]+)", capsys.readouterr().out).groups()
    assert float(low) < 18.0 < float(high)


@pages_with(lambda page: "](" in text_of(page))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_manual_names_every_key_column_state_alert_and_metric():
    sections = [Rig, *Section.__subclasses__()]
    keys = {field.encode_name for section in sections for field in msgspec.structs.fields(section)}
    assert [
        name
        for name in {*keys, *STATE_COLUMNS, *MODE_COLUMNS}
        if not re.search(rf"`\[*{name}\]*`", text_of("docs/reference.md"))
    ] == []
    assert [name for name in (*STATES, *SEVERITIES) if f"`{name}`" not in text_of("docs/alerts.md")] == []
    assert [
        m.name for m in HeartbeatCollector().collect() if f"`{m.name}" not in text_of("docs/monitoring.md")
    ] == []
    for limit in (limits.MAX_TARGETS, limits.MAX_COLUMNS, limits.MAX_SIGNALS, limits.MAX_MODEL_ORDER):
        assert f"| {limit:,} |" in text_of("docs/reference.md")
