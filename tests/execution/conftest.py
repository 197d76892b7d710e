import contextlib
import json
import os
import subprocess
import sys
import time

import pytest
from lab import Lab

PYTHONPATH = os.environ.get("PYTHONPATH")  # As it was before any test installed a plugin.
DASK_SETTINGS = {"DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING_INTERVAL": "100ms"}


class Dask:
    """A real scheduler and its workers, on loopback only."""

    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []
        self.site = folder / "site"  # Packages that only the workers have.
        self.site.mkdir()
        self.file = folder / "scheduler.json"
        self.bare = folder / "bare"  # With this on its path, a process has no detoolkit.
        self.bare.mkdir()
        (self.bare / "detoolkit.py").write_text("raise ImportError('No module named detoolkit')")
        self.scheduler = self.start("scheduler", "--port=0", "--scheduler-file", self.file, site=self.bare)
        self.address = None
        while not self.address:
            assert self.scheduler.poll() is None, (folder / "log").read_text()
            time.sleep(0.02)
            with contextlib.suppress(OSError, ValueError):
                self.address = json.loads(self.file.read_text())["address"]
        import distributed

        self.client = distributed.Client(self.address, timeout=60, set_as_default=False)

    def start(self, *words, site=None):
        path = os.pathsep.join(filter(None, [str(site or self.site), PYTHONPATH]))
        local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, words), *local],
                cwd=self.folder,
                env=os.environ | {"PYTHONPATH": path, "DASK_TEMPORARY_DIRECTORY": str(self.folder), **DASK_SETTINGS},
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def add_worker(self, site=None):
        self.workers.append(self.start("worker", self.address, "--nthreads=1", "--no-nanny", site=site))
        return self.workers[-1]

    def have_workers(self, count):
        self.workers = [each for each in self.workers if each.poll() is None]
        for _ in range(count - len(self.workers)):
            self.add_worker()
        Lab.wait_for(lambda: len(self.client.nthreads()) == count)

    def stop(self):
        with contextlib.suppress(Exception):
            self.client.close(timeout=1)
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def clusters():
    """The clusters so far. Tests share the last, until one of them kills its scheduler."""
    started = []
    yield started
    for each in started:
        each.stop()


@pytest.fixture
def dask(clusters, monkeypatch, tmp_path_factory):
    from detoolkit.execution import cluster

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 60)
    monkeypatch.setattr(cluster, "SILENT_SECONDS", 60)
    if not clusters or clusters[-1].scheduler.poll() is not None:
        clusters.append(Dask(tmp_path_factory.mktemp("dask")))
    clusters[-1].have_workers(2)
    return clusters[-1]
