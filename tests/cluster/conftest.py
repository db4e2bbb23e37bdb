"""A real Ray cluster of a head and two machines, inside a network namespace that has loopback alone."""

import contextlib
import os
import tempfile
from pathlib import Path

import pytest

from evgym import cluster

_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Or the head still reports that statistics are off.
    "RAY_USAGE_STATS_REPORT_URL": "",
    # Nodes then call themselves 127.0.0.1, and do not ask for the route to a public address.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
}
# A dead machine is noticed in a second, not in twenty.
_IMPATIENT = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 300}


def _confined():
    return (
        os.environ.get("EVGYM_LOOPBACK_ONLY") and len(Path("/proc/net/route").read_text().splitlines()) <= 1
    )


@pytest.fixture(scope="session")
def machines():
    if not _confined():
        pytest.skip(
            "Ray starts only in a network namespace with loopback alone, which `make cluster` makes on Linux"
        )
    # Not pytest's folder: the paths of Ray's sockets must be short.
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name, value in (_SETTINGS | {"HOME": home, "RAY_TMPDIR": home}).items():
            patch.setenv(name, value)
        # Without this file the head asks the clouds' metadata services where it is, even with statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        import ray
        from ray.cluster_utils import Cluster

        nodes = Cluster()
        try:
            # From an empty folder, so that no worker can import the tests or find a file by a relative path.
            with contextlib.chdir(home):
                head = {"include_dashboard": False, "no_monitor": True, "include_log_monitor": False}
                nodes.add_node(num_cpus=0, _system_config=_IMPATIENT, **head)
                for _ in range(2):
                    nodes.add_node()
                patch.setenv("RAY_ADDRESS", nodes.address)
                cluster.connect()
            yield nodes
        finally:
            ray.shutdown()
            nodes.shutdown()
