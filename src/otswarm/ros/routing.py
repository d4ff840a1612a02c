"""Chooses the swarm that an operator's command goes to.

A simulation on this computer has the first claim, whatever the terminal's discovery settings: a
take-off that was meant for it must not launch real drones. An order to halt goes to both.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from otswarm.errors import InputError
from otswarm.interrupts import die_on_ctrl_c
from otswarm.ros.processes.isolation import environment_of, is_claimed, middleware, sealed
from otswarm.ros.processes.process import confined
from otswarm.ros.remote import call_from, visitor, wait_until

_LOOK_FOR = 3.5  # s; a participant may show itself only at its next announcement, one in three
_ANSWER_IN = 10.0  # s


@contextmanager
def towards_swarm(namespace: str, halting: str | None = None) -> Iterator[None]:
    """Make the process's first node inside this. `halting` names a service that is also to be
    called on any real swarm, if a simulation takes the command."""
    if not is_claimed(namespace):
        yield
        return
    looks_further = confined(os.environ) != {**os.environ, "GZ_IP": "127.0.0.1"}
    # In a process of its own, as Fast DDS reads its settings only once.
    command = [sys.executable, "-m", __name__, halting or "", namespace]
    with (
        subprocess.Popen(command) if halting and looks_further else nullcontext(),
        environment_of(sealed(os.environ, middleware())),
    ):
        yield


def _halt_real_swarm(service: str, namespace: str) -> None:
    with visitor(namespace) as node:
        name = node.resolve_service_name(service)

        def found() -> bool:
            real = any(not swarm.simulated for swarm in node.swarms)
            return real and node.count_services(name) >= len(node.swarms)

        if wait_until(node, found, _LOOK_FOR):
            answer = call_from(node, service, _ANSWER_IN, to_all=True)
            real = " and ".join(str(swarm) for swarm in node.swarms if not swarm.simulated)
            print(f"{answer}\nAlso sent to {real}.")


if __name__ == "__main__":
    die_on_ctrl_c()
    try:
        _halt_real_swarm(*sys.argv[1:])
    except InputError as error:
        print(f"otswarm: a real swarm runs too, and: {error}", file=sys.stderr)
