"""The Docker files are linted and checked against the rest. No image is built."""

import os
import re
import shutil
import subprocess
import sysconfig

import pytest
import yaml

from support.scenarios import REPOSITORY

DOCKERFILE = (REPOSITORY / "docker" / "Dockerfile").read_text()
SERVICES = yaml.safe_load((REPOSITORY / "docker" / "compose.yaml").read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [
        "hadolint docker/Dockerfile",
        "shellcheck docker/entrypoint.sh",
        "check-jsonschema --builtin-schema vendor.compose-spec docker/compose.yaml",
    ],
)
def test_the_linters_pass(command):
    name, *arguments = command.split()
    linter = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if not linter:
        assert not os.environ.get("CI"), "CI needs the lint extra"
        pytest.skip(f"{name} is not installed; it comes with the lint extra")
    subprocess.run([linter, *arguments], cwd=REPOSITORY, check=True)


def test_the_build_context_holds_what_the_build_reads():
    rules = (REPOSITORY / ".dockerignore").read_text().splitlines()
    kept = {rule[1:] for rule in rules if rule.startswith("!")}
    assert all((REPOSITORY / name).exists() for name in kept)
    manifest = (REPOSITORY / "MANIFEST.in").read_text().splitlines()
    packaged = {name.partition("/")[0] for line in manifest for name in line.split()[1:]}
    named = set(re.findall(r"/ws/src/otswarm/([\w/.]+)", DOCKERFILE))
    assert (packaged - {"colcon.meta"}) | named | {"setup.py", "setup.cfg", "src"} <= kept


@pytest.mark.parametrize("service", SERVICES)
def test_a_service_passes_only_declared_launch_arguments(service):
    source = (REPOSITORY / "launch" / "swarm.launch.py").read_text()
    declared = set(re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"', source))
    given = {word.partition(":=")[0] for word in SERVICES[service]["command"] if ":=" in word}
    assert {"scenario", "sim"} <= given <= declared
    build = SERVICES[service]["build"]
    assert (REPOSITORY / "docker" / build["context"] / build["dockerfile"]).is_file()
