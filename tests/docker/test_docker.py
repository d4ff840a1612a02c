"""The Docker files are linted and checked against the rest. No image is built here."""

import os
import re
import shutil
import subprocess
import sysconfig

import pytest
import yaml

from otswarm.ros.processes.graph import find_program
from support.programs import install_program
from support.scenarios import REPOSITORY

DOCKERFILE = (REPOSITORY / "docker" / "Dockerfile").read_text()
SERVICES = yaml.safe_load((REPOSITORY / "docker" / "compose.yaml").read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [
        "hadolint docker/Dockerfile",
        "shellcheck docker/entrypoint.sh docker/selftest.sh",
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


def test_the_base_is_upgraded_before_ros_packages_are_added_and_the_extra_geo_is_installed():
    assert DOCKERFILE.index("apt-get upgrade") < DOCKERFILE.index("ros-jazzy-ros-gz")
    extra = re.search(r'"geo": \[(.*?)\]', (REPOSITORY / "setup.py").read_text(), re.S)[1]
    names = re.findall(r'"([\w-]+)', extra)
    assert names
    assert set(names) <= set(DOCKERFILE.split())


@pytest.mark.ros
@pytest.mark.external
def test_the_self_test_passes_on_a_sound_install_and_fails_on_a_broken_one(graph):
    if not (shutil.which("ros2") and shutil.which("gz") and find_program("parameter_bridge")):
        pytest.skip("it needs ros2 launch, Gazebo and its bridge")
    script = REPOSITORY / "docker" / "selftest.sh"
    sound = graph.spawn("bash", script)
    assert graph.finish(sound, 400) == 0, graph.output(sound)
    install_program(graph, "ros_gz_bridge", "parameter_bridge", "sys.exit('undefined symbol')")
    assert graph.finish(graph.spawn("bash", script), 400) != 0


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
