"""A small network of private namespaces. It touches no interface or rule of the machine's own."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.scenarios import REPOSITORY

# Multicast reaches only the test's own switch. Shared memory would go round it.
ON_THE_LAN = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    "PYTHONPATH": f"{REPOSITORY / 'tests'}:{':'.join(sys.path)}",
}


class Computer:
    """A network namespace, which lasts as long as the process that holds it."""

    def __init__(self, graph):
        self.pid = graph.spawn("unshare", "--net", "sleep", "900").pid
        outside = Path("/proc/self/ns/net").readlink()
        graph.wait_for(lambda: Path(f"/proc/{self.pid}/ns/net").readlink() != outside)
        self.enter = ["nsenter", "--target", str(self.pid), "--net"]
        self.run("ip link set lo up")

    def run(self, command, text=None):
        arguments = [*self.enter, *command.split()]
        return subprocess.check_output(arguments, input=text, text=True, timeout=30)


class Lan:
    """Computers on one switch, which has a namespace of its own."""

    def __init__(self, graph, count):
        self._switch = switch = Computer(graph)
        switch.run("ip link add name switch type bridge mcast_snooping 0")
        switch.run("ip link set switch up")
        self.computers = [Computer(graph) for _ in range(count)]
        for index, computer in enumerate(self.computers):
            switch.run(f"ip link add name port{index} type veth peer name lan netns {computer.pid}")
            switch.run(f"ip link set port{index} master switch up")
            computer.run(f"ip address add 10.77.0.{index + 1}/24 dev lan")
            computer.run("ip link set lan up")
            computer.run("ip route add 224.0.0.0/4 dev lan")

    def lose(self, percent):
        """Each computer misses this share of the packets that are sent to it."""
        rule = f'iifname "lan" numgen random mod 100 < {percent} counter drop'
        rules = f"table inet loss {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}"
        for computer in self.computers:
            computer.run("nft -f -", rules + "\n")

    def lost(self, index):
        return int(re.search(r"packets (\d+)", self.computers[index].run("nft list ruleset"))[1])

    def connect(self, index, connected):
        """As with Wi-Fi out of range, the computer's own interface stays up."""
        self._switch.run(f"ip link set port{index} {'master switch' if connected else 'nomaster'}")


def require_namespaces():
    missing = [tool for tool in ("ip", "nft", "unshare", "nsenter") if not shutil.which(tool)]
    if missing:
        pytest.skip(f"network namespaces need iproute2, nftables and util-linux: no {missing[0]}")
    probe = "ip link add name one type veth peer name two && nft add table inet probe"
    if subprocess.run(["unshare", "--net", "sh", "-c", probe], capture_output=True).returncode:
        pytest.skip("network namespaces need root, with veth and nftables in the kernel")
