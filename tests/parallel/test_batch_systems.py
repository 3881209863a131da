"""Limits, bindings and launchers' variables, as batch systems set them."""

import os

import pytest

from support import command, finish, launch
from wavecore.parallel import machine

CASE = """duration = 0.05
model = { type = "layered", vp = [2000], interfaces = [], size = [400, 300] }
sources = { position = [200, 100], wavelet = { type = "ricker", frequency = 15 } }
receivers = [[100, 10]]
"""
JOB = "system.slice/job_7"
STAT = "anon 100\nactive_file 200\ninactive_file 300"


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def mount(membership, files):
        for name, value in {"self": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{value}\n")
        monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
        monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")

    return mount


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/", {"memory.max": 5000}, 5000),
        (f"0::/{JOB}/task_0", {f"{JOB}/memory.max": 5000, f"{JOB}/task_0/memory.max": "max"}, 5000),
        (f"0::/{JOB}", {f"{JOB}/memory.max": 5000, f"{JOB}/memory.current": 600, f"{JOB}/memory.stat": STAT}, 4900),
        (f"0::/{JOB}", {f"{JOB}/memory.max": 5000, "system.slice/memory.max": 3000}, 3000),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7",
            {"memory/slurm/job_7/memory.limit_in_bytes": 5000, "memory/slurm/job_7/memory.usage_in_bytes": 1000},
            4000,
        ),
    ],
)
def test_a_jobs_memory_limit(control_groups, membership, files, free):
    control_groups(membership, files)
    assert machine.available_memory() == free


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (f"0::/{JOB}", {f"{JOB}/cpu.max": "250000 100000"}),
        ("3:cpu,cpuacct:/job", {"cpu,cpuacct/job/cpu.cfs_quota_us": 300, "cpu,cpuacct/job/cpu.cfs_period_us": 100}),
    ],
)
def test_a_jobs_share_of_the_processors(control_groups, monkeypatch, membership, files):
    control_groups(membership, files)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(machine, "place", lambda: machine.Place("node", frozenset(range(64))))
    monkeypatch.setattr(machine.psutil, "cpu_count", lambda logical: 64)
    assert machine.default_threads() == 3


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="this system binds no threads")
@pytest.mark.parametrize("binding", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores", "OMP_PROC_BIND": "spread"}])
def test_bound_threads_keep_every_core(binding):
    script = (
        "import os; from wavecore.parallel import machine, workers; print(len(machine.place().cores)); "
        "workers.in_threads(2, 2, lambda *_: os.write(1, b'%d ' % len(os.sched_getaffinity(0))))"
    )
    out, _ = finish(launch(["-u", "-c", script], env=binding | {"OMP_NUM_THREADS": "2"}))
    assert out.split() == [str(len(os.sched_getaffinity(0)))] * 3


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_a_launcher_that_states_no_size_runs_the_job_once(case):
    out, _ = command("run", case, ranks=2, launcher=["-pmi-port"])
    assert out.count("wrote") == 1 and "ranks x threads = 2" in out


def test_a_serial_program_in_a_step_of_many_tasks(case):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}
    out, err = command("run", case, env=step)
    assert "wrote" in out and "runs its case alone" in err
    assert "absent.h5" in command("convert", "absent.h5", "out.csv", status=1, env=step)[1]
