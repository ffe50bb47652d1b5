"""A real Dask cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from support.files import entries, held, save, save_with_script, tree
from support.processes import ENVIRONMENT, ROTQUAT, rotquat, wait_for


@pytest.fixture
def cluster(tmp_path):
    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
        processes.append(subprocess.Popen(command, env=ENVIRONMENT, cwd=tmp_path, stderr=subprocess.DEVNULL))

    processes = []
    try:
        start("scheduler", "--port", "0")
        wait_for(lambda: (tmp_path / "scheduler.json").exists() and (tmp_path / "scheduler.json").stat().st_size)
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        yield json.loads((tmp_path / "scheduler.json").read_text())["address"], [p.pid for p in processes[1:]]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_killed_mid_run_loses_no_file(cluster, tmp_path):
    address, workers = cluster
    show, out, marker = tmp_path / "show", tmp_path / "out", tmp_path / "started"
    for number in range(3):
        save(show / f"shot{number}.blend", "six_orders")
    # The first time it is opened, this file names its worker and waits for that worker's end.
    script = f"""
import os, time
if not os.path.exists({str(marker)!r}):
    parent = os.getppid()
    with open({str(marker)!r}, "w") as file:
        file.write(str(parent))
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)
"""
    save_with_script(show / "slow.blend", script)
    (show / "empty.blend").touch()
    words = ["convert", show, "-o", out, "--scheduler", address, "--allow-scripts", "--report", tmp_path / "r.json"]
    with subprocess.Popen([*ROTQUAT, *words], env=ENVIRONMENT) as process:
        try:
            wait_for(lambda: marker.exists() and marker.read_text())
            assert int(marker.read_text()) in workers
            os.kill(int(marker.read_text()), signal.SIGKILL)
            assert process.wait(timeout=120) == 1
        finally:
            process.kill()
    assert [name for name, entry in entries(tmp_path / "r.json").items() if entry["status"] != "ok"] == ["empty.blend"]
    assert len(tree(out)) == 4
    assert all(held(show / name, out / name) for name in tree(out))


def test_sigterm_stops_the_work_on_the_cluster(cluster, tmp_path):
    marker = tmp_path / "started"
    script = f"import os, time; open({str(marker)!r}, 'w').write(str(os.getpid())); time.sleep(200)"
    save_with_script(tmp_path / "show/slow.blend", script)
    words = ["convert", tmp_path / "show", "--in-place", "--scheduler", cluster[0], "--allow-scripts"]
    with subprocess.Popen([*ROTQUAT, *words], env=ENVIRONMENT) as process:
        try:
            wait_for(lambda: marker.exists() and marker.read_text())
            process.terminate()
            assert process.wait(timeout=30) == 130
        finally:
            process.kill()
    wait_for(lambda: not Path("/proc", marker.read_text()).exists())
    assert tree(tmp_path / "show") == ["slow.blend"]


def test_an_absent_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        result = rotquat("check", save(tmp_path / "a.blend"), "--scheduler", address)
    assert result.returncode == 2
    assert f"cannot reach a Dask scheduler at {address}" in result.stderr
