import contextlib
import os
import shutil
import signal
import socket

import pytest

from detoolkit import DetoolkitError
from detoolkit.execution import cluster
from detoolkit.experiment import ExperimentError, Observer, run_plan
from detoolkit.registry import digests as sources

USE = 'use "probe.py"\n'
PLUGIN = """
import detoolkit

@detoolkit.hookimpl
def register_problems(register):
    register("rare", lambda: detoolkit.Problem(lambda x: x, [(0, 1)] * 2, 2))
"""


def run(lab, script, dask, **options):
    return lab.run(script, workers=None, cluster=dask.address, **options)


def test_a_cluster_gives_the_bits_of_one_worker_and_of_two(lab, dask):
    script = (
        USE
        + lab.block
        + "set pop=8 generations=3 runs=4 metrics=[igd]\nsolve probe(delay=0.002), zdt1, sim with de.nsga"
    )
    one, two = lab.run(script, store=False), lab.run(script, store=False, workers=2)
    lab.calls(clear=True)
    assert lab.bits(run(lab, script, dask)) == lab.bits(one) == lab.bits(two)
    assert len({pid for pid, _, _ in lab.calls()} - {os.getpid()}) == 2
    five = run(lab, script.replace("runs=4", "runs=5"), dask)
    assert [each.reused for each in five.runs] == ([True] * 4 + [False]) * 3
    assert lab.heard.warnings == []


def test_one_costly_run_is_spread_over_the_cluster(lab, dask):
    script = USE + "solve probe(delay=0.015, vectorized=false, fragile=true) with de.nsga pop=16 generations=1"
    one = lab.run(script, store=False)
    lab.calls(clear=True)
    assert lab.bits(run(lab, script, dask)) == lab.bits(one)
    assert len({pid for pid, _, _ in lab.calls()} - {os.getpid()}) == 2


@pytest.fixture
def no_shared_disk(lab, monkeypatch):
    """The script's folder vanishes once the client has read it, so workers cannot see it."""
    connect = cluster.Cluster.load

    def hide_and_connect(*arguments):
        lab.folder.rename(lab.home / "hidden")
        try:
            connect(*arguments)
        finally:
            (lab.home / "hidden").rename(lab.home / "back")

    monkeypatch.setattr(cluster.Cluster, "load", hide_and_connect)
    return lambda: (lab.home / "back").rename(lab.folder)


def test_files_travel_and_a_later_edit_is_seen(lab, dask, no_shared_disk):
    lab.append("probe.py", "import shift\nplain = probe\ndef probe():\n    p = plain()\n")
    lab.append("probe.py", "    return detoolkit.Problem(lambda x: p.evaluate(x) + shift.BY, p.bounds, 2)\n")
    script = USE + lab.block + "solve probe, sim with de.nsga pop=6 generations=1 runs=2"
    for by in (10, 200):
        lab.write("shift.py", f"BY = {by}")
        one = lab.run(script, store=False)
        far = run(lab, script, dask, store=False)
        no_shared_disk()
        assert lab.bits(far) == lab.bits(one)
        assert by <= far.runs[0].f.min() < by + 1
    lab.wait_for(lambda: not any("sim.py" in files for _, _, files in os.walk(dask.folder)))


def test_a_file_that_cannot_travel_is_named(lab, dask, no_shared_disk):
    shutil.move(lab.folder / "sim.py", lab.home)
    with pytest.raises(DetoolkitError, match=r"needs the same .*sim\.py as the client"):
        run(lab, lab.block.replace("sim.py", "../sim.py") + "solve sim with de.nsga", dask)


def test_checkpoints_reach_the_client_and_a_crash_changes_no_bit(lab, dask):
    lab.checkpoint_every_batch()
    script = USE + "solve probe with de.nsga pop=8 generations=5 runs=4"
    one = lab.run(script, store=False)
    marks = lab.marks(clear=True)
    lab.at(marks[9], "crash")
    assert lab.bits(run(lab, script, dask)) == lab.bits(one)
    assert [each.poll() for each in dask.workers] == [None, None]
    assert lab.marks().count(marks[9]) == 2
    assert lab.marks().count(marks[6]) == 1


def test_ctrl_c_kills_the_programs_on_the_cluster_and_keeps_their_answers(lab, dask):
    script = lab.block + "solve sim with de.nsga pop=6 generations=1"
    one = lab.run(script, store=False)
    marks = lab.marks(clear=True)
    lab.at(marks[8], "hang")
    process = lab.start(script, "--cluster", dask.address)
    family = lab.stuck()
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert "Traceback" not in lab.stderr
    lab.wait_until_gone(family)
    lab.calls(clear=True)
    assert lab.bits(run(lab, script, dask)) == lab.bits(one)
    assert not set(lab.marks()) & set(marks[:6])
    assert [each.poll() for each in dask.workers] == [None, None]


@pytest.mark.parametrize(
    ("version", "text", "message"),
    [
        (None, "", "lacks the plugin rarity 1.0"),
        ("0.9", PLUGIN, "version 0.9 of the plugin rarity, but the client has 1.0"),
        ("1.0", PLUGIN + "# edited", "rarity 1.0 has other source code"),
    ],
    ids=["missing", "older", "edited"],
)
def test_a_plugin_that_differs_on_a_worker_is_refused_before_any_run(lab, dask, install, version, text, message):
    sources.package_digest.cache_clear()
    install("rarity", PLUGIN)
    with workers_have(dask, "rarity", version, text), pytest.raises(DetoolkitError, match=message) as caught:
        run(lab, "solve rare with de.nsga", dask)
    assert not isinstance(caught.value, ExperimentError)


def test_another_detoolkit_on_a_worker_is_refused(lab, dask):
    with workers_have(dask, "detoolkit", "0.0.1"), pytest.raises(DetoolkitError, match=r"has detoolkit 0\.0\.1, but"):
        run(lab, "solve zdt1 with de.nsga", dask)


@contextlib.contextmanager
def workers_have(dask, name, version, text=None):
    info = dask.site / f"{name}-{version}.dist-info"
    if version:
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    if text:
        (dask.site / f"{name}.py").write_text(text)
    try:
        yield
    finally:
        shutil.rmtree(info, ignore_errors=True)


@pytest.mark.parametrize("mute", [False, True])
def test_an_unreachable_scheduler_is_named(lab, monkeypatch, mute):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # The port is ours: closed, or open with nobody to answer.
        ours.bind(("127.0.0.1", 0))
        if mute:
            ours.listen()
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "pigeon://127.0.0.1:0"):
            with pytest.raises(DetoolkitError, match=f"cannot reach a Dask scheduler at {address}"):
                lab.run("solve zdt1 with de.nsga", workers=None, cluster=address)


def test_a_lost_scheduler_ends_the_experiment_and_loses_nothing(lab, dask):
    script = USE + "solve probe(delay=0.002) with de.nsga pop=8 generations=3 runs=30"

    class Saboteur(Observer):
        def progress(self, done, total):
            if done >= 1:
                dask.scheduler.kill()

    with pytest.raises(ExperimentError, match=r"scheduler at .* was lost"):
        run_plan(lab.plan(script), cluster=dask.address, observer=Saboteur())
    assert any(each.reused for each in lab.run(script).runs)
