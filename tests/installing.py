"""Installs rigwatch as users do, from a wheel and from a git URL, and uses it away from the checkout.

python -m tests.installing
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from rigcore.config.addresses import free_ports
from tests.dashboard.browsing import chromium
from tests.running import read_csv

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    subprocess.run([str(word) for word in command], check=True, **options)


def use(command, folder):
    """From a folder whose own modules have the names of ours."""
    folder.mkdir()
    for name in ("dashboard", "streamer", "rigcore"):
        (folder / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    page, metrics = free_ports(2)
    demo = [command, "demo", "--out", "demo", "--dashboard-port", page, "--metrics-port", metrics]
    with subprocess.Popen(
        [str(word) for word in demo], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert any(line.startswith("Dashboard: ") for line in process.stdout)
            assert any("CRITICAL" in line for line in process.stdout)
            with chromium() as browser:
                tab = browser.new_page()
                tab.goto(f"http://127.0.0.1:{page}")
                tab.get_by_text("Hz").first.wait_for(timeout=120_000)
        finally:
            process.terminate()
    assert process.returncode == 0
    run(command, "simulate", "sloshing", "--out", "tank.mp4", "--duration", 10, cwd=folder)
    run(command, "analyze", "tank.toml", "--out", "results", cwd=folder)
    (summary,) = read_csv(folder / "results" / "summary.csv")
    assert abs(float(summary["frequency_hz"]) / 1.24 - 1) < 0.03, summary
    assert (folder / "results" / "tank" / "report.html").is_file()


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(sys.executable, "-m", "build", "--wheel", "--outdir", scratch, ROOT, stdout=subprocess.DEVNULL)
        sources = {"wheel": next(scratch.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
        for kind, source in sources.items():
            binaries = scratch / kind / "bin"
            run(sys.executable, "-m", "venv", binaries.parent)
            run(
                binaries / "pip",
                "install",
                "--quiet",
                "--constraint",
                ROOT / "constraints.txt",
                source,
                cwd=scratch,
            )
            use(binaries / "rigwatch", scratch / f"{kind}-lab")
            print(f"Installed from a {kind} source, the demo and analyze work.")


if __name__ == "__main__":
    main()
