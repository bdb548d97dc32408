"""A real Dask scheduler and workers, as processes on loopback, with their dashboards off."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def _start(self, role, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *local]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
        process = subprocess.Popen(
            command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL
        )
        self.processes.append(process)

    @property
    def workers(self):
        return [process for process in self.processes[1:] if process.poll() is None]

    def scale(self, count):
        """Start workers until there are `count`, and wait for them."""
        from distributed import Client

        for _ in range(count - len(self.workers)):
            scratch = ["--local-directory", str(self.folder)]
            self._start("worker", self.address, "--nthreads", "1", "--no-nanny", *scratch)
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    pytest.importorskip("distributed")
    running = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        running.scale(2)
        yield running
    finally:
        running.close()


def draw(shared, task):
    """A task for the executor's tests: slow and seeded."""
    time.sleep(0.02)
    if task == "bad":
        from tailscope.core import InputError

        raise InputError("This task is bad.")
    return np.array([shared.sum() + np.random.default_rng([7, task]).normal()])
