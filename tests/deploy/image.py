"""The Dockerfile's install, done in a folder, since no container engine is at hand."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.deploy.files import ROOT, dockerfile_stages, read

_SYSTEM_PATH = "/usr/bin:/bin"
_PIP_SETTINGS = re.compile(r"(?i)PIP_.*|SSL_CERT_.*|REQUESTS_CA_BUNDLE|\w+_PROXY")


@dataclass(frozen=True)
class Image:
    """`root` stands for the container's `/`."""

    root: Path
    user: int | None
    """The image's user, or None where this process cannot become another."""

    def moved(self, text):
        return re.sub(r"(?<![\w/])/(opt/rigwatch|data|etc/rigwatch|run/secrets)\b", rf"{self.root}/\1", text)

    def start(self, arguments, variables=None, *, program=None):
        """Run the entry point, or another program, with the image's user and nothing but its environment."""
        final = dict(dockerfile_stages()[-1])
        settings = shlex.split(self.moved(final["ENV"]).replace("$PATH", _SYSTEM_PATH))
        identity = {} if self.user is None else {"user": self.user, "group": self.user, "extra_groups": []}
        return subprocess.Popen(
            [*(program or json.loads(final["ENTRYPOINT"])), *(self.moved(str(word)) for word in arguments)],
            cwd=self.moved(final["WORKDIR"]),
            env=dict(setting.split("=", 1) for setting in settings) | (variables or {}),
            **identity,
        )

    def healthy(self, port):
        """The verdict of the image's own health check, asked on another port."""
        check = json.loads(
            dict(dockerfile_stages()[-1])["HEALTHCHECK"].partition("CMD")[2].replace("9464", str(port))
        )
        return self.start([], program=check).wait() == 0


def install(root):
    """Run the build stage's steps on the files that .dockerignore admits, then delete those files."""
    build, final = dockerfile_stages()
    # The image's user cannot reach an interpreter in a private home folder, so the system's is preferred.
    version = re.match(r"python:([\d.]+)", dict(build)["FROM"])[1]
    python = shutil.which(f"python{version}", path=_SYSTEM_PATH)
    if python and subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode:
        python = None
    image = Image(root, int(dict(final)["USER"].partition(":")[0]) if python and os.geteuid() == 0 else None)

    context, tools, data = root / "src", root / "bin", root / "data"
    for folder in (context, tools, data):
        folder.mkdir()
    (tools / "python").symlink_to(python or Path(sys.executable).resolve())
    for name in re.findall(r"(?m)^!(.*)", read(ROOT / ".dockerignore")):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, context / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, context)
    environment = {name: value for name, value in os.environ.items() if _PIP_SETTINGS.fullmatch(name)}
    environment |= {"PATH": f"{tools}:{_SYSTEM_PATH}", "HOME": str(Path.home()), "PIP_QUIET": "1"}
    for word, step in build:
        if word == "RUN":
            subprocess.run(["sh", "-c", image.moved(step)], cwd=context, env=environment, check=True)
    shutil.rmtree(context)
    if image.user is not None:
        root.chmod(0o755)
        os.chown(data, image.user, image.user)
    return image
