"""Particles that the history follows by their ids, as Python gives and reads them.

adaptor/tests/particles holds them to their bounds through retries and changes of rank.
"""

import sys

import keystep
import numpy as np
import pytest
from support import fault_kinds, run, show
from swarms import BOUND, HISTORY, assert_kept, changed, cut, grid, in_boxes, keep, swarm


def history_bytes(out):
    return show(out)["history"]["bytes"]


def test_they_come_back_in_the_order_of_their_ids_across_chunks(out):
    given = swarm(30)
    assert not keep(out, map(in_boxes, given), HISTORY | {"sync_steps": 8})
    stored = keystep.open(out)
    for cycle in [*range(30), 17, 3]:
        assert_kept(stored.particles(cycle), given[cycle])
    assert_kept(stored.particles(time=2.3), given[9])
    assert stored.bound("p", 5) == stored.bound("points", 5) == {"absolute": BOUND, "relative": 0}
    assert stored.bound("id", 5) == stored.bound("kind", 5) == {"absolute": 0, "relative": 0}
    assert [field["name"] for field in show(out)["history"]["fields"]] == [None, "p"]


def test_a_track_is_nan_while_its_particle_is_absent(out):
    given = swarm(30)
    keep(out, map(in_boxes, given), HISTORY | {"sync_steps": 8})
    ids = [given[29].fields["id"].max(), 5, given[0].fields["id"].min(), given[9].fields["id"][0]]
    wanted = np.full((30, 4, 4), np.nan)
    for cycle, step in enumerate(given):
        for nth, place in zip(*np.nonzero(np.c_[ids] == step.fields["id"]), strict=True):
            columns = *step.points, step.fields["p"], step.fields["kind"]
            wanted[cycle, nth] = [column[place] for column in columns]
    assert np.isfinite(wanted[..., 0]).sum(axis=0).tolist()[:3] == [1, 0, 1]
    stored = keystep.open(out)
    np.testing.assert_allclose(stored.track("points", ids), wanted[..., :2], rtol=0, atol=BOUND)
    np.testing.assert_allclose(stored.track("p", ids, (7, 20)), wanted[7:21, :, 2], 0, BOUND)
    np.testing.assert_array_equal(stored.track("kind", np.array(ids)), wanted[..., 3])
    assert stored.track("p", []).shape == (30, 0)
    with pytest.raises(ValueError, match='"q" and ids'):
        stored.track("q", ids)
    with pytest.raises(TypeError, match="whole numbers"):
        stored.track("p", [1.5])


def test_a_track_reads_a_small_part_of_the_history(out):
    given = swarm(24, 100_000, 500)
    keep(out, given)
    script = f"""import keystep, numpy
def read():
    return int(open("/proc/self/io").read().split()[1])
stored = keystep.open({str(out)!r})
stored.track("kind", [0], (0, 0))
before = read()
assert numpy.isfinite(stored.track("p", [{np.median(given[0].fields["id"][1:]):.0f}])).all()
print(read() - before)"""
    assert int(run(sys.executable, "-c", script).stdout) < history_bytes(out) / 20


def test_shuffles_births_and_boxes_cost_little_and_ids_next_to_nothing(tmp_path):
    def bytes_of(name, steps, history=HISTORY):
        keep(tmp_path / name, steps, history)
        return history_bytes(tmp_path / name)

    fixed = swarm(60, 5000, births=0)
    in_order = [cut(step, np.argsort(step.fields["id"])) for step in fixed]
    least = bytes_of("list", (changed(s, id=None) for s in in_order), HISTORY | {"ids": None})
    assert bytes_of("shuffled", fixed) < 1.05 * least
    assert bytes_of("all", map(in_boxes, swarm(60, 5000, births=50))) < 1.6 * least


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "i8", "u8"])
def test_ids_and_arrays_without_a_bound_are_exact_to_their_ends(out, dtype):
    ends = np.iinfo(dtype)
    ids = np.array([ends.max, ends.min, ends.max - 1, 7], dtype)
    x = np.array([0.1, np.nan, -0.0, 1e30], "f4")
    given = keystep.Particles((x,), {"id": ids, "same": ids, "pair": (ids[::-1], ids)})
    assert not keep(out, [given, given], {"ids": "id"})
    got, order = keystep.open(out).particles(1), np.argsort(ids)
    assert got.points[0].tobytes() == x[order].tobytes() and got.fields["id"].dtype == dtype
    for values in got.fields["id"], got.fields["same"], got.fields["pair"][1]:
        assert values.tolist() == sorted(ids.tolist())
    track = keystep.open(out).track("points", [ends.max, ends.max + 1, ends.min - 1])
    np.testing.assert_array_equal(track[1], [x[0], np.nan, np.nan])


def test_a_region_has_just_the_particles_in_it(out):
    given = swarm(3)
    keep(out, map(in_boxes, given), HISTORY | {"points": None})
    x, y = given[2].points
    stored = keystep.open(out)
    inside = (x >= 0.3) & (x <= 0.5) & (y >= 0.5)
    assert_kept(stored.particles(2, region=((0.3, 0.5), (0.5, 9))), cut(given[2], inside))
    assert_kept(stored.particles(2, region=((5, 5), (6, 6))), cut(given[2], x > 5))
    assert list(stored.particles(2, fields="p").fields) == ["id", "p"]
    with pytest.raises(ValueError, match='cycle 2.* no particles with numbers of "q"'):
        stored.particles(2, fields="q", region=((5, 5), (6, 6)))


@pytest.mark.parametrize("key_steps_only", [False, True])
def test_species_with_the_same_ids_lie_beside_a_mesh(out, key_steps_only):
    ions = [changed(step, "ions") for step in swarm(12, seed=1)]
    electrons = [changed(step, "electrons") for step in swarm(12, seed=2)]
    dust = [changed(step, p=None, size=step.fields["p"]) for step in swarm(12, seed=3)]
    steps = zip(map(grid, range(12)), ions, electrons, dust, strict=True)
    assert not keep(out, steps, responses=[{"field": "rho"}])
    stored = keystep.open(out, key_steps_only=key_steps_only)
    assert_kept(stored.particles(11, species="ions"), ions[11])
    assert_kept(stored.particles(11, species="electrons"), electrons[11])
    assert_kept(stored.particles(11, fields=["size", "kind"]), dust[11])
    with pytest.warns(UserWarning, match="leave out 'p', 'size'"):
        assert len(stored.particles(11).points[0]) == 3 * len(ions[11].points[0])
    with pytest.raises(ValueError, match='its species are "electrons", "ions"'):
        stored.particles(11, species="protons")

    first = ions[11].fields["id"][0]
    assert stored.track("p", first, species="ions")[-1] == pytest.approx(
        ions[11].fields["p"][0], abs=BOUND
    )
    with pytest.warns(UserWarning, match=f"several particles have the id {first}"):
        assert np.isnan(stored.track("p", first)[-1])
    assert stored.probe("rho", [(0.5, 0.5)])[-1] == pytest.approx(12, abs=BOUND)


def test_a_species_may_have_a_name_that_starts_like_that_of_a_box(out):
    walls, given = changed(swarm(1)[0], "domain_walls"), swarm(1, seed=1)[0]
    assert not keep(out, [[walls, given]])
    assert_kept(keystep.open(out).particles(0, species="domain_walls"), walls)


def test_an_empty_list_may_have_ids_of_any_type(out):
    given = swarm(12)
    empty = changed(cut(given[0], slice(0)), id=np.empty(0))
    assert not keep(out, ([grid(n), empty, *given[n : n + (n != 5)]] for n in range(12)))
    assert_kept(keystep.open(out).particles(11), given[11])


@pytest.mark.parametrize("share", [0.6, 1.5])
def test_a_budget_of_bytes_is_kept_and_loosens_nothing_that_is_exact(out, tmp_path, share):
    given, end = swarm(200, 2000), {"last_cycle": 199}
    history = HISTORY | {"sync_steps": 64}
    keep(tmp_path / "free", given, history)
    budget = share * history_bytes(tmp_path / "free")
    keep(out, map(in_boxes, given), history | {"budget_mb": budget / 2**20}, run=end)
    assert fault_kinds(out) == ["history-budget"] * (share < 1)
    assert 0.8 * min(share, 1) < share * history_bytes(out) / budget <= share
    stored = keystep.open(out)
    for cycle in range(0, 200, 9):
        got, wanted = stored.particles(cycle), given[cycle]
        wanted = cut(wanted, np.argsort(wanted.fields["id"]))
        of_p, of_points = (stored.bound(name, cycle)["absolute"] for name in ("p", "points"))
        np.testing.assert_allclose(got.points, wanted.points, 0, of_points)
        np.testing.assert_allclose(got.fields["p"], wanted.fields["p"], 0, of_p)
        for name in "id", "kind":
            np.testing.assert_array_equal(got.fields[name], wanted.fields[name])


def test_all_particles_may_come_late_die_and_come_again(out):
    given = swarm(12)
    is_there = [cycle in (3, 4, 5, 9, 10) for cycle in range(12)]
    steps = [[grid(n), cut(given[n], slice(None if is_there[n] else 0))] for n in range(12)]
    bounds = {name: {"absolute": BOUND} for name in ("rho", "p", "kind", "typo")}
    (fault,) = keep(out, steps, HISTORY | {"fields": bounds})
    assert 'names "typo", but no step has had that field' in fault
    stored = keystep.open(out)
    assert stored.cycles == list(range(12)) and not len(stored.particles(7, fields="p").fields["p"])
    assert_kept(stored.particles(9), given[9])
    assert np.isfinite(stored.track("p", given[0].fields["id"].max()))[:, 0].tolist() == is_there


def test_a_restart_goes_on_with_the_same_particles(out):
    given = swarm(20)
    keep(out, given[:14])
    keep(out, map(in_boxes, given[10:]), first=10)
    stored = keystep.open(out)
    for cycle in 9, 10, 19:
        assert_kept(stored.particles(cycle), given[cycle])
    assert np.isfinite(stored.track("p", given[0].fields["id"].max())).all()


def test_damage_costs_one_chunk_and_a_track_says_so(out):
    given = swarm(24)
    keep(out, given, HISTORY | {"sync_steps": 8})
    (data,) = out.glob("history/*/*.data")
    whole = data.read_bytes()
    third = len(whole) // 3
    data.write_bytes(whole[: third + 500] + bytes(third // 2) + whole[third + 500 + third // 2 :])
    stored = keystep.open(out)
    with pytest.raises(keystep.ReadError, match="step 12"):
        stored.particles(12)
    assert_kept(stored.particles(20), given[20])
    with pytest.warns(UserWarning, match="NaN at 8 steps from cycle 8 to 15"):
        track = stored.track("points", given[0].fields["id"].max())[:, 0, 0]
    assert np.isnan(track).tolist() == [8 <= cycle < 16 for cycle in range(24)]


def test_a_lasting_set_has_no_jump_where_a_chunk_ends(out):
    given = swarm(32, births=0)
    keep(out, given, HISTORY | {"sync_steps": 16, "fields": {"p": {"absolute": 0.02}}})
    ids = np.sort(given[0].fields["id"])
    true = np.array([step.fields["p"][np.argsort(step.fields["id"])] for step in given])
    jumps = np.abs(np.diff(keystep.open(out).track("p", ids) - true, axis=0)).mean(axis=1)
    assert jumps[15] < 2.5 * np.median(jumps)


def test_ids_that_repeat_are_a_fault_and_lose_nothing(out):
    given = [changed(step, id=step.fields["id"] // 21) for step in swarm(12)]
    (fault,) = keep(out, given, HISTORY | {"points": None})
    assert 'in "id"' in fault and fault_kinds(out) == ["history-ids:id"]
    got = keystep.open(out).particles(11)
    assert (np.diff(got.fields["id"]) >= 0).all()
    by_place = [cut(one, np.argsort(one.points[0])) for one in (got, given[11])]
    np.testing.assert_array_equal(*(one.fields["id"] for one in by_place))
    np.testing.assert_allclose(*(one.fields["p"] for one in by_place), rtol=0, atol=BOUND)


def test_ids_that_are_floats_are_a_fault_and_lose_nothing(out):
    given = [changed(step, id=step.fields["id"].astype(float)) for step in swarm(12)]
    (fault,) = keep(out, given, HISTORY | {"fields": {"*": {"absolute": BOUND}}})
    assert 'the ids "id" are not' in fault and fault_kinds(out) == ["history-ids:id"]
    stored = keystep.open(out)
    assert_kept(stored.particles(11), given[11])
    assert stored.bound("id", 11)["absolute"] == 0
    track = stored.track("p", int(given[11].fields["id"][0]))
    assert track[11, 0] == pytest.approx(given[11].fields["p"][0], abs=BOUND)


def sorted_by_cell(step):
    return cut(step, np.lexsort([(8 * axis).astype(int) for axis in step.points]))


@pytest.mark.parametrize("order", [lambda step: step, sorted_by_cell], ids=["shuffled", "sorted"])
def test_particles_that_change_places_without_ids_are_one_fault(out, order):
    (fault,) = keep(out, map(order, swarm(20)), {"points": {"absolute": BOUND}})
    assert "set history.ids" in fault and fault_kinds(out) == ["history-ids"]
    with pytest.raises(ValueError, match='"history"."ids"'):
        keystep.open(out).track("p", [1])


def test_particles_that_keep_their_places_need_no_ids(tmp_path):
    random = np.random.default_rng(0)
    line = np.linspace(0, 1, 2000)
    kinds = {
        "circles": [cut(s, np.argsort(s.fields["id"])).points for s in swarm(40, births=0)],
        "string": [(line, np.sin(3 * line) * np.sin(cycle / 4)) for cycle in range(40)],
        "diffusion": [(x,) for x in line + random.normal(0, 0.01, (40, 2000)).cumsum(axis=0)],
    }
    for name, steps in kinds.items():
        assert not keep(tmp_path / name, (keystep.Particles(at, {}) for at in steps), True)


def test_ids_that_the_particles_lack_are_a_mistake_in_the_set_up(out):
    with pytest.raises(keystep.SetupError, match='"ids" names "idd", but .* "id", "p"'):
        keep(out, swarm(1), {"ids": "idd"})


X = np.zeros(3)


@pytest.mark.parametrize(
    "particles, words",
    [
        (keystep.Particles(np.zeros((3, 2)), {}), "points must be a tuple"),
        (keystep.Particles((X, X[1:]), {}), r'"points" has the shape \(2,\)'),
        (keystep.Particles((X,), {"v": np.zeros((3, 2))}), "a vector is a tuple"),
        (keystep.Particles((X,), {"v": [1, 2, 3]}), '"v" must be a NumPy array'),
        (keystep.Particles((X,), None), "fields must be a dict"),
        (keystep.Particles((X,), {}, 5), "species must be a name"),
    ],
)
def test_a_mistake_in_particles_is_named(out, particles, words):
    with pytest.raises(keystep.SetupError, match=f"particles 0: .*{words}"):
        keep(out, [particles], True)
