"""Finds the processes that a test has started, and installs stand-ins for ROS executables."""

import os
import sys
from pathlib import Path

import psutil

TESTS = Path(__file__).resolve().parents[1]


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def node_process(parent, name):
    """The child that runs the named node, or None."""
    children = filter(is_alive, descendants(parent))
    return next((child for child in children if f"__node:={name}" in child.cmdline()), None)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def install_program(graph, package, name, code):
    """Installs Python code as a ROS package's executable, for the graph's processes alone."""
    prefix = graph.folder / f"stand-in-{package}"
    program = prefix / "lib" / package / name
    program.parent.mkdir(parents=True)
    program.write_text(f"#!{sys.executable}\nimport sys\nsys.path.append({str(TESTS)!r})\n{code}\n")
    program.chmod(0o755)
    known = graph.environment.get("AMENT_PREFIX_PATH")
    graph.environment["AMENT_PREFIX_PATH"] = os.pathsep.join(filter(None, (str(prefix), known)))
