"""Confines the whole suite to localhost and makes the property-based tests repeatable."""

import os

import pytest
from hypothesis import HealthCheck, settings

from otswarm.ros.processes.graph import confined

_environment = confined(os.environ)
os.environ.clear()
os.environ.update(_environment)

settings.register_profile(
    "otswarm",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("otswarm")


@pytest.fixture
def graph(tmp_path):
    from support.graph import private_graph

    with private_graph(tmp_path) as running:
        yield running
