"""A run never moves or overwrites a file of the user's, or of another run."""

import fcntl
import json
import shutil
import struct

import keystep
import pytest
from meshes import drive, image, kinked, kinked_image
from solver import assert_all_whole, contents, listed, solve
from support import command, config, fault_kinds, saved_cycles, series, show


def put(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def snapshot(directory):
    return {path: path.is_file() and path.read_bytes() for path in directory.rglob("*")}


def test_the_users_files_stay_through_a_run_a_restart_and_a_rerun(out):
    names = ["steps/checkpoint.0", "steps/0000000-cycle-0/notes.txt", "record/notes.txt"]
    names += [".partial/scratch/0.vti", "set-aside/0001/old", ".keystep.probe"]
    mine = [put(out / name) for name in names]
    solve(out, end=60)
    mine.append(put(list(listed(out).values())[-1].with_name("screenshot.png")))
    for first in (30, 0):
        (report,) = solve(out, first=first, end=60)
        assert report["faults"] == [] and list(listed(out))[-1] == 59
        assert_all_whole(out)
        assert [file.read_text() for file in mine] == ["mine"] * len(mine)
    assert_all_whole(out / "set-aside" / "0003")


@pytest.mark.parametrize(
    "name, text",
    [
        ("keystep.vtm.series", "mine"),
        ("keystep.vthb.series", '{"files": [{"name": "mine/a.vthb", "time": 0}]}'),
        ("record/launch-0001.json", "mine"),
        ("record/launch-0002.log", "mine"),
        ("steps", "mine"),
    ],
)
def test_a_file_in_the_way_is_a_set_up_error(out, name, text):
    mine = put(out / name, text)
    (report,) = solve(out)
    assert str(mine) in report["error"] and mine.read_text() == text


def test_an_index_of_the_users_that_comes_later_is_a_fault(out):
    adaptor = keystep.Adaptor(config(out))
    saved = drive(adaptor, range(1), finalize=False)
    mine = put(out / "keystep.vthb.series")
    saved += drive(adaptor, range(1, 50))
    assert mine.read_text() == "mine" and str(mine) in adaptor.status.faults[0]
    assert saved_cycles(out) == saved


@pytest.mark.parametrize(
    "name, fault",
    [
        ("run.keystep", "run-file"),
        ("run.keystep/notes", "run-file"),
        ("multiblock/keystep.vtm.series", "second-index"),
        ("multiblock", "second-index"),
        ("plotfile/keystep.plt.series", None),
    ],
)
def test_a_file_in_the_place_of_one_that_the_run_can_do_without_stays(out, name, fault):
    mine = put(out / name)
    for first in (0, 10, 0):
        (report,) = solve(out, first=first, end=20)
        assert mine.read_text() == "mine" and len(report["faults"]) == bool(fault)
        assert set(fault_kinds(out)) == ({fault} if fault else set())
        assert_all_whole(out)


def test_a_rerun_takes_the_run_file_and_the_second_index_along(out):
    solve(out, end=40)
    solve(out, end=5)
    for run in (out, out / "set-aside" / "0001"):
        second = json.loads((run / "multiblock/keystep.vtm.series").read_text())["files"]
        files = [(run / "multiblock" / step["name"]).resolve(strict=True) for step in second]
        assert files == [path.with_suffix(".vtm") for path in listed(run).values()]
        assert json.loads((run / "run.keystep").read_text()) == {"keystep_run": {"format": 3}}


def test_a_step_of_another_run_is_neither_listed_nor_moved(tmp_path, out):
    solve(tmp_path / "other", first=500, end=520)
    solve(out, end=10)
    theirs = shutil.copytree(
        listed(tmp_path / "other")[519].parent, out / "steps/0000019-cycle-519"
    )
    for first in (10, 0):
        solve(out, first=first, end=30)
        assert 519 not in listed(out) and (theirs / "mesh.vthb").exists()


def test_report_replaces_only_its_own_page(out):
    solve(out)
    for _ in range(2):
        command("report", out)
    page = put(out / "report.html", "<!DOCTYPE html>\n<title>Keystep report</title>")
    refused = command("report", out, check=False)
    assert refused.returncode == 1 and "-o" in refused.stderr and len(page.read_text()) < 100
    command("report", out, "-o", page)
    assert len(page.read_text()) > 10_000


def settle(adaptor, cycle):
    adaptor.step(kinked_image(cycle), cycle, cycle / 4, last=True)


def test_a_live_run_leaves_another_that_took_its_name_alone(tmp_path, out):
    adaptor = keystep.Adaptor(config(out))
    drive(adaptor, range(30), finalize=False)
    settle(adaptor, 30)
    out.rename(tmp_path / "moved")
    solve(out)
    theirs = snapshot(out)
    drive(adaptor, range(31, 100))
    assert snapshot(out) == theirs
    assert any("another run has taken over" in fault for fault in adaptor.status.faults)
    assert "evicted" in fault_kinds(tmp_path / "moved")


@pytest.mark.parametrize("first", [20, 0], ids=["resumes", "reruns"])
def test_where_locks_do_not_reach_the_older_launch_stops(tmp_path, out, first):
    older = keystep.Adaptor(config(out))
    drive(older, range(30), finalize=False)
    settle(older, 30)
    # A new lock file hides the older lock, as another node's is hidden.
    (out / ".keystep.lock").unlink()
    drive(keystep.Adaptor(config(out)), range(first, 60))
    theirs = saved_cycles(out), series(out)["p[0]"].tolist(), snapshot(out / "steps")
    drive(older, range(31, 100))
    assert any("stops writing" in fault for fault in older.status.faults)
    assert (saved_cycles(out), series(out)["p[0]"].tolist(), snapshot(out / "steps")) == theirs


def take_flock(file):
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def take_description_lock(file):
    fcntl.fcntl(file, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, 0, 0, 0))


@pytest.mark.parametrize("take", [take_flock, take_description_lock])
def test_either_kind_of_lock_is_taken_and_heeded(out, take):
    adaptor = keystep.Adaptor(config(out))
    with open(out / ".keystep.lock", "a") as file:
        with pytest.raises(BlockingIOError):
            take(file)
        adaptor.finalize()
        take(file)
        with pytest.raises(keystep.SetupError, match="another run is writing"):
            keystep.Adaptor(config(out))


def launch(out, stamps):
    adaptor = keystep.Adaptor(config(out))
    for cycle, time in stamps:
        adaptor.step(kinked_image(cycle), cycle, time)
    adaptor.finalize()


@pytest.mark.parametrize(
    "cycle, time, steps_kept",
    [(1, 1.1, 0), (0, 10.0, 0), (1, 10.5, 10), (0, 60.0, 50), (2, 2.0, 1)],
)
def test_what_is_a_rerun_and_what_resumes(out, cycle, time, steps_kept):
    launch(out, [(n, float(n)) for n in range(1, 51)])
    launch(out, [(cycle + n, time + n) for n in range(5)])
    assert show(out)["steps_seen"] == steps_kept + 5
    ids = {json.loads(file.read_text())["run"] for file in out.rglob("launch-*.json")}
    assert len(ids) == (1 if steps_kept else 2)


@pytest.mark.parametrize("left, is_told", [(0, False), (0.5, False), (2, True), (50, True)])
def test_resuming_on_a_mesh_that_misses_blocks_is_told(out, left, is_told):
    drive(keystep.Adaptor(config(out)), range(20))
    drive(
        keystep.Adaptor(config(out)),
        range(20, 30),
        lambda step: image((4, 2), (left,), p=kinked(step)),
    )
    assert ("other-mesh" in fault_kinds(out)) == is_told


def test_a_rerun_that_is_killed_never_splits_the_earlier_run(tmp_path):
    solve(tmp_path / "earlier", end=60)
    for call in range(3, 30, 3):
        out = shutil.copytree(tmp_path / "earlier", tmp_path / str(call) / "out")
        assert solve(out, kill_at_call=call) is None
        solve(out, end=5)
        assert show(out / "set-aside" / "0001") == show(tmp_path / "earlier")
        assert not contents(tmp_path / "earlier") - contents(out)


def test_a_directory_that_is_moved_is_made_anew_with_all_its_launches(tmp_path, out):
    drive(keystep.Adaptor(config(out)), range(20))
    adaptor = keystep.Adaptor(config(out))
    settle(adaptor, 20)
    out.rename(tmp_path / "moved")
    saved = drive(adaptor, range(21, 60))
    assert list(series(out)["cycle"]) == list(range(60)) and saved_cycles(out) == saved
    assert fault_kinds(out) == ["directory"]
