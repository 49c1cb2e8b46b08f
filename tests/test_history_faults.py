"""The history through kills, restarts, bad disks and damage, with the stand-in solver."""

import random
import shutil

import keystep
import numpy as np
import pytest
from exported import assert_sound, exported, keeping, missing_cycles
from meshes import drive, kinked
from solver import assert_all_whole, contents, solve
from support import command, config, fault_kinds, show


def files_of(out):
    return sorted(path for path in (out / "history").rglob("*") if path.is_file())


@pytest.mark.parametrize("ranks", [None, 3])
def test_every_step_is_kept_in_two_files_a_rank(out, ranks):
    reports = solve(out, ranks=ranks, sections=keeping(), end=60)
    assert assert_sound(out) == [] and reports[0]["faults"] == []
    assert len(files_of(out)) == 2 * (ranks or 1)
    assert show(out)["history"]["bytes"] == sum(path.stat().st_size for path in files_of(out))
    assert_all_whole(out)


def test_a_regrid_and_a_change_of_rank_at_every_step(out):
    solve(out, ranks=3, sections=keeping(), end=30, cells=32, regrid_every=1, move_every=1)
    assert assert_sound(out) == []


def test_the_range_is_that_of_all_ranks(out, tmp_path):
    """A rank with only its own range would keep a tighter bound, and give other values.

    Only the few that are held to their rank's least or greatest may differ.
    """
    sections = keeping(fields={"q": {"of_range": 0.01}})
    solve(out, ranks=2, sections=sections, end=3)
    solve(tmp_path / "alone", sections=sections, end=3)
    on_two, on_one = (np.sort(exported(run)[2]["q"]) for run in (out, tmp_path / "alone"))
    assert np.mean(on_two != on_one) < 0.02


def test_no_field_data_crosses_ranks(out):
    sent = []
    for cells in (8, 32):
        report = solve(out, ranks=2, sections={"history": True}, end=10, cells=cells)[1]
        sent.append((report["collectives"][5], report["bytes_sent"][5]))
    assert sent[0] == sent[1] and sent[0][0] == 2


def test_a_kill_loses_at_most_sync_steps_and_a_restart_on_other_ranks_fills_them(out):
    solve(out, ranks=3, sections=keeping(), kill_after_step=36)
    missing = assert_sound(out)
    assert missing and min(missing) > 36 - 8
    solve(out, ranks=2, sections=keeping(), first=20, end=50)
    assert assert_sound(out) == [] and show(out)["steps_seen"] == 50


@pytest.mark.parametrize("ranks", [None, 2])
def test_flush_leaves_no_hole_before_a_checkpoint(out, ranks):
    given = keeping(sync_steps=128)
    solve(out, ranks=ranks, sections=given, flush_at=21, kill_after_step=30)
    assert assert_sound(out) == list(range(22, show(out)["steps_seen"]))
    solve(out, sections=given, first=22, end=40)
    assert assert_sound(out) == []


def test_the_history_may_change_on_resuming(out):
    solve(out, sections=keeping(), end=20)
    solve(out, first=15, end=30)
    solve(out, sections=keeping(fields={"p": {"relative": 1e-4}}), first=30, end=40)
    assert assert_sound(out) == list(range(15, 30))
    (gap,) = show(out)["history"]["missing"]
    assert gap["why"] == "its launch kept no history"


def test_kills_in_the_middle_of_file_calls(out):
    draw, first = random.Random(3), 0
    solve(out, sections=keeping(), end=10)
    for _ in range(15):
        first = max(show(out)["steps_seen"] - draw.choice([0, 0, 1, 8]), 10)
        call = draw.randint(30, 250)
        solve(out, sections=keeping(), first=first, end=10**6, kill_at_call=call, step_us=100)
        assert len([cycle for cycle in missing_cycles(out) if cycle >= first]) <= 8
    assert_sound(out)


def test_the_record_never_runs_ahead_of_a_chunk_that_is_being_written(tmp_path):
    missing = []
    for call in range(100, 130):
        out = tmp_path / str(call) / "out"
        out.parent.mkdir()
        solve(out, sections=keeping(sync_steps=2), end=10**6, kill_at_call=call, write_us=1000)
        missing.append(len(missing_cycles(out)))
    assert 0 < max(missing) <= 2


def test_a_rerun_sets_the_history_aside_and_leaves_the_users_files(out):
    solve(out, sections=keeping(), end=20)
    notes = files_of(out)[0].with_name("notes.txt")
    notes.write_text("mine")
    before = contents(out)
    solve(out, sections=keeping(), end=12)
    assert not before - contents(out) and notes.exists()
    assert assert_sound(out) == [] and show(out)["steps_seen"] == 12
    assert assert_sound(out / "set-aside" / "0001") == []


def test_a_users_file_named_history_is_in_the_way_only_of_a_history(out):
    out.mkdir()
    (out / "history").write_text("mine")
    assert "is not Keystep's" in solve(out, sections=keeping())[0]["error"]
    for _ in range(2):
        assert solve(out, end=5)[0]["error"] == ""
    assert (out / "history").read_text() == "mine"


@pytest.mark.parametrize(("ranks", "background"), [(None, False), (2, False), (2, True)])
@pytest.mark.parametrize("trouble", ["full", "hang"])
def test_a_bad_disk_costs_the_steps_that_it_hits(out, trouble, ranks, background):
    sections = keeping(background=background) | {"output": {"timeout_s": 0.3}}
    options = {trouble: 30, "until": 50, "odd_rank": (ranks or 1) - 1, "step_us": 3000}
    reports = solve(out, ranks=ranks, sections=sections, end=90, **options)
    missing = assert_sound(out)
    assert missing and min(missing) > 30 - 8 - 1 and max(missing) < 50 + 16
    assert any("missing from the history" in fault for fault in reports[0]["faults"])


def test_files_that_vanish_are_made_anew(out):
    adaptor = keystep.Adaptor(config(out, **keeping()))
    drive(adaptor, range(16), finalize=False)
    adaptor.flush()
    files_of(out)[0].unlink()
    drive(adaptor, range(16, 24), finalize=False)
    adaptor.flush()
    drive(adaptor, range(24, 40))
    assert missing_cycles(out) == list(range(24)) and fault_kinds(out) == ["history"]
    assert all(abs(cells["p"] - kinked(n)).max() <= 0.01 for n, cells in exported(out).items())


def test_damage_costs_only_the_chunks_that_it_hits(out, tmp_path):
    solve(tmp_path / "whole", sections=keeping(), end=40)
    draw = random.Random(11)
    for kind in ["flip", "zeros", "cut"] * 3:
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(tmp_path / "whole", out)
        data = files_of(out)[0]
        content = bytearray(data.read_bytes())
        at = draw.randrange(len(content) // 4, len(content))
        if kind == "cut":
            del content[at:]
        else:
            content[at : at + 40] = (
                [0] * 40 if kind == "zeros" else [~b & 255 for b in content[at : at + 40]]
            )
        data.write_bytes(content)
        missing = assert_sound(out)
        assert min(missing, default=8) >= 8 and (kind == "cut" or len(missing) <= 16)


@pytest.mark.parametrize("content", [None, b"", b"\0" * 300, b"no index" * 9])
def test_an_index_is_not_needed(out, content):
    solve(out, sections=keeping(), end=20)
    index = files_of(out)[1]
    index.unlink()
    if content is not None:
        index.write_bytes(content)
    assert assert_sound(out) == []


def test_reading_a_missing_step_names_it(out, tmp_path):
    solve(out, sections=keeping(), kill_after_step=20)
    done = command("export", out, "-o", tmp_path / "x", "--cycles", "19", check=False)
    assert done.returncode == 1 and "step 19 (cycle 19) is missing" in done.stderr
    assert not (tmp_path / "x").exists()
