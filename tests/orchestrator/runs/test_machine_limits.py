"""Where riskmesh is run: in another event loop, a container, a batch job."""

import asyncio
import json
import math
import os
import signal
import subprocess
import sys
import threading
import warnings

import pytest
import trio
from support import small_run, small_scenario
from test_engines import mpiexec  # noqa: F401

from riskmesh.network.ranks import launched_size
from riskmesh.orchestrator import api
from riskmesh.orchestrator._runs import capacity, cgroups
from riskmesh.orchestrator.engines import choice

GB = 10**9
V2 = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "31 23 0:27 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "32 23 0:28 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
)


@pytest.fixture
def tables(tmp_path):
    (tmp_path / "met.csv").write_text("day,i,j\n0,a,b\n1,b,c\n")
    (tmp_path / "tests.csv").write_text("person,day,result\na,1,positive\n")
    case = {"kind": "ct", "people": 2, "today": 2, "tau": 2}
    case |= {"contacts": [[0, 1, 0, 0.5]], "observations": [[0, 1, "I"]]}
    (tmp_path / "case.json").write_text(json.dumps(case))
    return tmp_path / "met.csv", tmp_path / "tests.csv"


@pytest.mark.parametrize("loop", [trio.run, lambda work: asyncio.run(work())], ids=["trio", "asyncio"])
def test_calls_inside_a_running_loop(loop, tables, tmp_path):
    def calls():
        comparison = api.compare(small_scenario({"days": 4}), vary={"policy.strategy": ["mf"]})
        answers = api.infer_tables(*tables), api.infer_case(tmp_path / "case.json")
        return small_run({"days": 4}).daily, comparison.runs[0].daily, answers

    async def refuses():
        raise api.InputError("as itself")

    async def inside():
        with pytest.raises(api.InputError, match="as itself"):
            choice.run_async(refuses)
        return calls()

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert loop(inside) == calls()


def test_an_interrupt_inside_trio_ends_the_work():
    ended = threading.Event()

    async def endless():
        try:
            await trio.sleep(0.05)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            await trio.sleep_forever()
        finally:
            ended.set()

    async def inside():
        choice.run_async(endless)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            trio.run(inside)
    finally:
        signal.signal(signal.SIGINT, before)
    assert ended.is_set()


def test_infer_refuses_what_would_not_fit(tables, tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 0.4 * GB)
    assert len(api.infer_tables(*tables)["risk"]) == 3
    tables[0].write_text("day,i,j\n0,a,b\n" + "".join(f"0,p{n},q{n}\n" for n in range(10_000)))
    with pytest.raises(
        api.InputError, match=r"met.csv needs about .* GB of memory for 20,002 people.*arrays"
    ):
        api.infer_tables(*tables, {"engine": "phones"})
    monkeypatch.setattr(capacity, "available_memory", lambda: 0.37 * GB)
    with pytest.raises(api.InputError, match=r"20,002 people, and 0.4 GB are available: shorten the window"):
        api.infer_tables(*tables)
    case = tmp_path / "case.json"
    case.write_text(json.dumps(json.loads(case.read_text()) | {"people": 10**6}))
    with pytest.raises(api.InputError, match="memory for 1,000,000 people"):
        api.infer_case(case)


@pytest.mark.parametrize("start", [api.run, lambda scenario: api.compare(scenario, seeds=1)])
@pytest.mark.parametrize(("header", "row"), [("day,i,j", "0,p{0},q{0}"), ("i,j", "p{0},q{0}")])
def test_a_recording_is_measured_by_its_own_people(start, header, row, tmp_path, monkeypatch):
    def recording(pairs, people):
        path = tmp_path / "met.csv"
        path.write_text("\n".join([header, *map(row.format, range(pairs))]))
        world = {"world.kind": "recorded", "world.file": str(path), "world.people": people}
        return api.load("geometric", world | {"days": 3, "epidemic.patients_zero": 1})

    monkeypatch.setattr(capacity, "available_memory", lambda: 0.4 * GB)
    with pytest.raises(api.InputError, match=r"for 20,000 people, .*: give fewer people or contacts.*arrays"):
        start(recording(10_000, people=10))
    assert start(recording(5, people=10**7))
    monkeypatch.setattr(capacity, "_MOST_CONTACT_DAYS", 1)
    with pytest.raises(api.InputError, match="contact days: give fewer people or contacts, or use phones"):
        start(api.load(recording(5, people=10), {"engine": "arrays"}))


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def make(groups, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    return make


def test_slurm_limits_a_group_above_the_task(machine):
    files = {
        "slurm/memory.max": 64 * GB,
        "slurm/job_7/memory.max": 8 * GB,
        "slurm/job_7/memory.current": 6 * GB,
        "slurm/job_7/memory.stat": f"anon {3 * GB}\nactive_file {GB}\ninactive_file {2 * GB}",
        "slurm/job_7/cpu.max": "150000 100000",
        "slurm/job_7/task_0/memory.max": "max",
        "slurm/job_7/task_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": 1,
    }
    machine("0::/slurm/job_7/task_0", V2, files)
    assert (cgroups.memory_room(0), cgroups.memory_room(GB), cgroups.cpu_quota()) == (5 * GB, 6 * GB, 1.5)
    machine("0::/slurm/job_7/task_0", V2, {"slurm/memory.current": 62 * GB})
    assert cgroups.memory_room(0) == 2 * GB


@pytest.mark.parametrize(("mounted", "folder"), [("/", "docker/abc/"), ("/docker/abc", "")])
def test_version_1_with_the_whole_tree_or_a_containers_part(machine, mounted, folder):
    files = {
        f"memory/{folder}memory.limit_in_bytes": 4 * GB,
        f"memory/{folder}memory.usage_in_bytes": 3 * GB,
        f"memory/{folder}memory.stat": f"inactive_file 5\ntotal_inactive_file {GB}",
        f"memory/{folder}in/memory.limit_in_bytes": 2**63 - 4096,
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": 200000,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 50000,
        f"cpu,cpuacct/{folder}in/cpu.cfs_quota_us": -1,
        f"cpu,cpuacct/{folder}in/cpu.cfs_period_us": 100000,
    }
    machine("4:memory:/docker/abc/in\n2:cpu,cpuacct:/docker/abc/in\n0::/", V1.format(mounted), files)
    assert (cgroups.memory_room(0), cgroups.cpu_quota()) == (2 * GB, 4)


def test_a_containers_limits_reach_the_refusal_and_the_threads(machine, monkeypatch):
    assert (cgroups.memory_room(0), cgroups.cpu_quota()) == (math.inf, math.inf)
    for name in "RISKMESH_THREADS", "NUMBA_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32), raising=False)
    assert choice.thread_count() == 32
    machine("0::/", V2, {"memory.max": GB // 10, "cpu.max": "250000 100000"})
    assert choice.thread_count() == 3
    with pytest.raises(api.InputError, match=r"0\.1 GB are available"):
        small_run()


def test_tasks_that_slurm_only_planned_take_no_memory(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS_PER_NODE", "128")
    monkeypatch.setattr(capacity, "available_memory", lambda: GB)
    assert small_run({"days": 1}).summary["days_run"] == 1


def test_mpiexec_under_slurm_counts_its_own_ranks(monkeypatch):
    for name, count in {"SLURM_STEP_NUM_TASKS": "2", "PMI_SIZE": "2", "OMPI_COMM_WORLD_SIZE": "32"}.items():
        monkeypatch.setenv(name, count)
    assert launched_size() == 32


def test_mpi_counts_the_ranks_on_a_node(mpiexec):  # noqa: F811
    script = (
        "import os; os.environ.pop('MPI_LOCALNRANKS', 0); from riskmesh.orchestrator import parallel;"
        "parallel.job_ranks(); print(parallel.ranks_on_node())"
    )
    done = subprocess.run(
        [*mpiexec(2), sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "".join(done.stdout.split()) == "22"
