"""The Dockerfile, Compose, systemd and Kubernetes files, against their schemas and the real command."""

import json
import re
import shlex
import sys
import tomllib
from typing import get_args

import kubernetes_validate
import pytest

from rigcore.config.addresses import is_loopback
from rigcore.health.status import NodeName
from rigcore.rig import Source
from rigcore.rigfile import load_rig
from rigcore.transport.sockets import check_exposure
from rigwatch.cli import build_app
from rigwatch.processes.standalone import METRICS_PORT_STEP
from streamer.rigs import open_simulation
from tests.deploy.files import (
    DEPLOY,
    NODE_UNIT,
    ROOT,
    dockerfile_stages,
    kubernetes_objects,
    output_of,
    read,
    read_yaml,
    unit_arguments,
)

NODES = get_args(NodeName)
SERVICES = read_yaml("compose.yaml")["services"]
PROJECT = tomllib.loads(read(ROOT / "pyproject.toml"))


def assert_understood(arguments):
    command, _, _ = build_app().parse_args(arguments, print_error=False, exit_on_error=False)
    assert command.__name__ == arguments[0]


def pods():
    sets = [item for item in kubernetes_objects() if item["kind"] == "StatefulSet"]
    return {
        item["metadata"]["name"].removeprefix("rigwatch-"): item["spec"]["template"]["spec"] for item in sets
    }


def test_the_compose_file_fits_its_schema():
    output_of("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


def test_compose_mounts_what_exists_and_gives_the_rig_its_passwords():
    mounts = [volume.split(":")[0] for service in SERVICES.values() for volume in service["volumes"]]
    assert all((DEPLOY / name).is_dir() or name in read_yaml("compose.yaml")["volumes"] for name in mounts)
    monitor = SERVICES["rigwatch"]
    assert_understood(monitor["command"])
    rig = load_rig(DEPLOY / monitor["command"][1].replace("/etc/rigwatch", "rigs"))
    assert {rig.dashboard.password_env, rig.mqtt.password_env} <= monitor["environment"].keys()
    assert rig.targets == open_simulation(Source(rig.source.uri)).rig().targets
    (job,) = read_yaml("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"rigwatch:{rig.metrics.port}"]}]


@pytest.mark.parametrize("name", SERVICES)
def test_a_compose_service_is_closed_and_has_no_default_password(name):
    service = SERVICES[name]
    assert all(port.startswith("127.0.0.1:") for port in service["ports"])
    for variable, value in service.get("environment", {}).items():
        assert "PASSWORD" not in variable or re.fullmatch(r"\$\{\w+:(\?.+|-)\}", value)


@pytest.mark.parametrize("path", sorted(DEPLOY.rglob("*.toml")), ids=lambda path: path.parent.name)
def test_a_rig_file_loads_and_opens_nothing_without_a_secret(path):
    rig = load_rig(path)
    check_exposure(rig.endpoints)
    assert is_loopback(rig.dashboard.address) or rig.dashboard.password_env or rig.dashboard.password_file
    assert not re.search(r"insecure|://[^/\s]*:[^/\s]*@", read(path))


def test_the_image_holds_every_package_and_does_not_run_as_root():
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    admitted = re.findall(r"(?m)^!(.*)", read(ROOT / ".dockerignore"))
    assert set(packages) <= set(admitted)
    assert [name for name in admitted if not (ROOT / name).exists()] == []
    final = dict(dockerfile_stages()[-1])
    assert final["USER"] == "10001:10001"
    assert json.loads(final["ENTRYPOINT"]) == list(PROJECT["project"]["scripts"])


def test_images_are_tagged_with_the_projects_version():
    tags = re.findall(
        r"rigwatch:(\d+\.[\d.]+)", read("Dockerfile") + read("compose.yaml") + read("README.md")
    )
    tags += [image["newTag"] for image in read_yaml("kubernetes/kustomization.yaml")["images"]]
    assert set(tags) == {PROJECT["project"]["version"]}


def test_systemd_accepts_the_units(tmp_path):
    units = {"rigwatch": DEPLOY / "systemd/rigwatch@.service"} | {
        f"rigwatch-{node}": NODE_UNIT for node in NODES
    }
    for name, unit in units.items():
        # It insists that the program exists.
        (tmp_path / f"{name}@.service").write_text(
            read(unit).replace("/opt/rigwatch/bin/rigwatch", sys.executable)
        )
        assert_understood(unit_arguments(unit, "wing", name.removeprefix("rigwatch-")))
    _, complaints = output_of(
        "systemd-analyze", "verify", *(tmp_path / f"{name}@wing.service" for name in units)
    )
    assert "rigwatch" not in complaints  # an unknown key is only a complaint


def test_the_kubernetes_objects_fit_their_schemas():
    for item in kubernetes_objects():
        kubernetes_validate.validate(item, "1.33", strict=True)
    assert sorted(pods()) == sorted(path.name for path in (DEPLOY / "kubernetes/rigs").iterdir())


def test_each_pod_runs_every_node_and_probes_the_ports_that_they_serve():
    (job,) = read_yaml("prometheus/kubernetes.yml")["scrape_configs"]
    for name, pod in pods().items():
        rig = load_rig(DEPLOY / "kubernetes/rigs" / name / "rig.toml")
        containers = {container["args"][1]: container for container in pod["containers"]}
        assert (rig.name, sorted(containers)) == (name, sorted(NODES))
        for node, container in containers.items():
            assert_understood(container["args"])
            ports = {port["name"]: port["containerPort"] for port in container["ports"]}
            probed = {
                ports[container[probe]["httpGet"]["port"]] for probe in ("startupProbe", "livenessProbe")
            }
            assert probed == {rig.metrics.port + METRICS_PORT_STEP[node]}
            assert probed <= {lookup["port"] for lookup in job["dns_sd_configs"]}
        for node, secret in (
            ("streamer", rig.source.password_file),
            ("dashboard", rig.dashboard.password_file),
        ):
            assert any(
                secret.endswith(f"{mount['mountPath']}/password")
                for mount in containers[node]["volumeMounts"]
            )


def test_the_readme_names_real_commands_and_files():
    readme = read("README.md")
    commands = re.findall(r"(?m)(?:^|`|/bin/)rigwatch ([a-z][^`#\n]*)", readme)
    assert commands
    for command in commands:
        words = shlex.split(command)
        if len(words) == 1:
            assert words[0] in build_app()
        else:
            assert_understood(words)
    assert [
        name for name in re.findall(r"\b(?:tests/)?deploy/[\w@./-]*\w", readme) if not (ROOT / name).exists()
    ] == []


def test_a_whole_service_goes_on_with_its_run_after_a_restart():
    unit = unit_arguments(DEPLOY / "systemd/rigwatch@.service", "wing", "rigwatch")
    assert ["--resume" in arguments for arguments in (SERVICES["rigwatch"]["command"], unit)] == [True, True]
