"""A Catalyst 2 library that is built without MPI, as the sanitized one is, in a job that has it."""

import os
import subprocess

import numpy as np
import pytest
from catalyst2.nodes import field, step, uniform
from catalyst2.results import means
from support import config

pytestmark = pytest.mark.parametrize("job", ["sanitized"], indirect=True)

STEPS = [step(0, uniform((2, 1), p=field(np.array([1.0, 2]))))]


def test_several_ranks_are_refused(job, out):
    done = job.run(config(out), STEPS, STEPS, check=False)
    assert done.returncode != 0 and not out.exists()
    assert "MPI_COMM_WORLD has 2" in done.stderr and "`make install`" in done.stderr


def test_a_launchers_count_tells_where_no_mpi_can_be_asked(job, out):
    done = job.run(config(out, on_setup_error="disable"), STEPS, env={"PMI_SIZE": "8"})
    assert "PMI_SIZE is 8" in done.stderr and "Keystep is disabled" in done.stderr
    assert not out.exists()


@pytest.mark.parametrize(
    "has_terminal, more, refusal",
    [
        (True, {}, None),
        (True, {"PMI_SIZE": "16"}, None),
        (True, {"PMI_SIZE": "4", "MPI_LOCALNRANKS": "4"}, "PMI_SIZE is 4"),
        (False, {}, "SLURM_STEP_NUM_TASKS is 16"),
    ],
    ids=["alone", "with Slurm's PMI", "under mpiexec", "under another srun"],
)
def test_in_the_shell_of_srun_with_a_terminal(job, out, has_terminal, more, refusal):
    ends = os.openpty() if has_terminal else os.pipe()
    with subprocess.Popen(["sleep", "100"], stdin=ends[1]) as task:
        slurm = {"STEP_NUM_TASKS": 16, "PROCID": 0, "PTY_PORT": 45418, "TASK_PID": task.pid}
        env = {f"SLURM_{name}": str(value) for name, value in slurm.items()} | more
        done = job.run(config(out), STEPS, env=env, check=False)
        task.kill()
    for end in ends:
        os.close(end)
    if refusal:
        assert refusal in done.stderr and not out.exists()
    else:
        np.testing.assert_array_equal(means(out), [[1, 2]])


def test_ranks_that_each_have_a_communicator_of_their_own_are_served(job, tmp_path):
    folders = [tmp_path / "first", tmp_path / "second"]
    job.run([config(folder) for folder in folders], STEPS, STEPS, groups=[0, 1])
    for folder in folders:
        np.testing.assert_array_equal(means(folder), [[1, 2]])
