"""The executor: local processes, and a real Dask cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, as_completed

import psutil
import pytest

from femqnm import Layer, Stack, modes, sweep_angles
from femqnm.constants import LIGHT_SPEED
from femqnm.errors import InputError, SolverError
from femqnm.parallel import claim_memory, open_executor
from femqnm.parallel import cluster as dask_cluster

SLAB = Stack(2, Layer(7.5, 4))
SLAB_POLE = (0.5 - 0.0874248j) * LIGHT_SPEED / 7.5


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def test_local_processes_run_closures_on_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "3")
    offset = 10

    def task(value):
        rank = os.environ.get("OMPI_COMM_WORLD_RANK")
        return value + offset, os.getpid(), os.environ["OPENBLAS_NUM_THREADS"], rank

    with open_executor(2) as executor:
        assert isinstance(executor, Executor)
        values, processes, threads, ranks = zip(*executor.map(task, range(4)), strict=True)
    assert values == (10, 11, 12, 13)
    assert os.getpid() not in processes
    assert (set(threads), set(ranks)) == ({"1"}, {None})


def test_workers_solve_after_their_parent_has_started_the_eigensolver():
    here = modes(SLAB, 20, 1)
    with open_executor(1) as executor:
        there = executor.submit(modes, SLAB, 20, 1).result(timeout=90)
    assert there.backend == here.backend
    assert there.poles == pytest.approx([SLAB_POLE], abs=1e-3)


def test_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from femqnm.parallel import open_executor\n"
        "print('started')\n"
        "def square(x): return x * x\n"
        "with open_executor(2) as executor: print(list(executor.map(square, [2, 3])))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=90)
    assert (done.stdout, done.stderr) == ("started\n[4, 9]\n", "")


def test_leaving_the_block_stops_unfinished_work():
    with open_executor(1) as executor:
        worker = executor.submit(os.getpid).result()
        executor.submit(time.sleep, 3600)
    assert not psutil.pid_exists(worker)


def test_workers_end_when_their_parent_is_killed():
    code = (
        "import os, time\nfrom femqnm.parallel import open_executor\n"
        "with open_executor(1) as executor:\n"
        "    print(executor.submit(os.getpid).result(), flush=True)\n"
        "    executor.submit(time.sleep, 200).result()\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert wait_until(ended, 30)


def test_a_dead_local_worker_is_a_solver_error():
    with pytest.raises(SolverError, match="fewer workers"), open_executor(1) as executor:
        executor.submit(os._exit, 1).result()


def overlap(executor, folder, *claims):
    """Whether two tasks that meet, and then each make these claims, hold them at one time."""
    folder.mkdir()

    def task(name):
        claim_memory(claims[0])
        (folder / name).touch()
        wait_until(lambda: len(list(folder.iterdir())) == 2)
        for claim in claims[1:]:
            claim_memory(claim)
        start = time.time()
        time.sleep(0.7)
        return start, time.time()

    starts, ends = zip(*executor.map(task, "ab", timeout=90), strict=True)
    return max(starts) < min(ends)


def test_workers_take_turns_only_when_their_memory_does_not_fit(tmp_path):
    def fail():
        claim_memory(1)
        raise ZeroDivisionError

    with open_executor(2) as executor:
        assert isinstance(executor.submit(fail).exception(timeout=90), ZeroDivisionError)
        assert overlap(executor, tmp_path / "fits", 0.1, 0.5, 0.4)
        assert not overlap(executor, tmp_path / "grows", 0.5, 0.6)


@pytest.mark.parametrize("workers", [0, -1, 1.5, True, "2", 10**6])
def test_bad_worker_counts_are_refused(workers):
    with pytest.raises(InputError, match="workers must be"), open_executor(workers):
        pass


@pytest.fixture
def silent_address():
    """A loopback port that this test holds, and where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_missing_dask_gives_the_remedy(monkeypatch, silent_address):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install"), open_executor(scheduler=silent_address):
        pass


def test_an_unreachable_scheduler_is_named(monkeypatch, silent_address):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.5)
    with pytest.raises(InputError, match=silent_address), open_executor(scheduler=silent_address):
        pass


class Cluster:
    """A `dask scheduler` and its `dask worker` processes, all bound to 127.0.0.1."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.file = folder / "scheduler.json"

    def start(self, role, *options):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", role, *local, "--scheduler-file", self.file]
        with open(self.folder / f"{role}{len(self.processes)}.log", "w") as log:
            process = subprocess.Popen(
                [*command, *options],
                stdout=log,
                stderr=log,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": str(self.folder)},
            )
        self.processes.append(process)
        return process

    def address(self):
        try:
            return json.loads(self.file.read_text())["address"]
        except (FileNotFoundError, json.JSONDecodeError):
            return None


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    cluster = Cluster(tmp_path)
    try:
        cluster.start("scheduler", "--port", "0")
        wait_until(cluster.address)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def test_a_cluster_finishes_when_a_worker_is_killed_mid_run(cluster, tmp_path, monkeypatch):
    address = cluster.address()
    with monkeypatch.context() as patch, pytest.raises(InputError, match="no workers"):
        patch.setattr(dask_cluster, "WORKER_SECONDS", 0.3)
        with open_executor(scheduler=address):
            pass
    victim, survivor = (cluster.start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2))
    gate = tmp_path / "gate"

    def task(value, key):  # `key` is also an option of Dask's own submit
        (tmp_path / f"running-{os.getpid()}").touch()
        while not gate.exists():
            time.sleep(0.02)
        return value * key, os.getpid()

    with open_executor(scheduler=address) as executor:
        futures = [executor.submit(task, value, key=3) for value in range(12)]
        wait_until(lambda: len(list(tmp_path.glob("running-*"))) == 2)
        victim.kill()
        victim.wait()
        gate.touch()
        results = [future.result() for future in as_completed(futures, timeout=90)]
        with pytest.raises(ZeroDivisionError):
            executor.submit(divmod, 1, 0).result(timeout=90)
        poles = executor.submit(modes, SLAB, 20, 1).result(timeout=90).poles
    assert sorted(results) == [(3 * value, survivor.pid) for value in range(12)]
    assert poles == pytest.approx([SLAB_POLE], abs=1e-3)
    whole_wave = sweep_angles(SLAB, [0], SLAB_POLE.real, 30, 2, scheduler=address)[0]
    assert whole_wave.s[0, 2, 0] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("victim", "how", "cause"),
    [
        (0, "SIGTERM", "has closed"),
        (0, "SIGKILL", "has closed"),
        (0, "SIGSTOP", "stopped answering"),
        (1, "SIGKILL", "no workers for 3 s"),
    ],
)
def test_a_lost_cluster_gives_the_cause_and_the_way_on(victim, how, cause, cluster, monkeypatch):
    cluster.start("worker", "--no-nanny", "--nthreads", "1")
    with (
        pytest.raises(SolverError, match=f"{cause}.*same command again.*resumes"),
        open_executor(scheduler=cluster.address()) as executor,
    ):
        assert executor.submit(abs, -1).result(timeout=90) == 1
        monkeypatch.setattr(dask_cluster, "WORKER_SECONDS", 3)
        monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 1)
        cancelled, waiting = (executor.submit(time.sleep, 3600) for _ in range(2))
        assert cancelled.cancel()
        cluster.processes[victim].send_signal(getattr(signal, how))
        assert len(list(as_completed([cancelled, waiting], timeout=60))) == 2
        assert cause in str(waiting.exception())
        executor.submit(abs, -1)


def test_a_closed_scheduler_prints_no_traceback(cluster):
    cluster.start("worker", "--no-nanny", "--nthreads", "1")
    code = f"""
import os, time, femqnm
try:
    with femqnm.open_executor(scheduler={cluster.address()!r}) as executor:
        waiting = executor.submit(time.sleep, 3600)
        os.kill({cluster.processes[0].pid}, {int(signal.SIGTERM)})
        waiting.result()
except femqnm.SolverError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=90)
    assert "has closed" in done.stdout
    assert "Traceback" not in done.stderr
