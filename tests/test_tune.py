"""`keystep tune` against live runs, and against NumPy."""

import json
import re
import sys

import keystep
import numpy as np
import pytest
from meshes import image
from support import BUILD, ROOT, command, config, run, series, show

STEPS = 240
TIMES = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, STEPS))
PRESSURE = {"field": "p", "blocks": [4, 2]}
# In units a million times larger, and with a setting of its own.
DENSITY = {"field": "d", "point": [2.5, 0.5], "alpha": 0.2, "delta2": 1e-20}


def mesh(step, scale=1e-6, nan_at=None):
    """A front crosses the cells, over a slow wave."""
    time, cells = TIMES[step], np.arange(8)
    p = 5 * np.tanh((time - 25 * cells - 20) / 6) + np.sin(time / 17 + cells)
    if step == nan_at:
        p[3] = np.nan
    return image((4, 2), p=p, d=scale * np.abs(np.sin(time / 23 + cells)))


def live(given, directory, last=False, **options):
    """Cycles differ from the steps' numbers."""
    adaptor = keystep.Adaptor(given | {"output": {"directory": str(directory)}})
    for step, time in enumerate(TIMES):
        adaptor.step(mesh(step, **options), 7 + 3 * step, time, last=last and step == STEPS - 1)
    adaptor.finalize()
    return show(directory)


def tune(*words):
    return json.loads(command("tune", *words, "--json").stdout)


def cycles(shown):
    return [step["cycle"] for step in shown["saved"]]


def values_of(directory, name):
    table = series(directory)
    return np.array([column for key, column in table.items() if key.startswith(name + "[")])


def interpolation_rms(values, kept):
    misses = np.array([row - np.interp(TIMES, TIMES[kept], row[kept]) for row in values])
    return np.sqrt(np.mean(np.delete(misses, kept, axis=1) ** 2))


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    directory = tmp_path_factory.mktemp("pilot")
    live(config(directory, PRESSURE, DENSITY), directory)
    return directory


@pytest.mark.parametrize("rule", ["any", "quorum", "pooled", "error"])
def test_a_live_run_saves_the_predicted_steps(pilot, out, rule):
    tuned = tune(pilot, "--steps", 20, "--rule", rule)
    shown = live(tuned["config"], out)
    assert shown["config"]["save"]["rule"] == rule
    assert cycles(shown) == tuned["saved_cycles"]
    assert 10 < len(shown["saved"]) == tuned["chosen"]["saved"] <= 20
    assert len(shown["partitions"]) == tuned["chosen"]["partitions"]
    assert shown["breaches"] == 0
    for ran, predicted in zip(shown["responses"], tuned["chosen"]["responses"], strict=True):
        for key in ("rss", "rms_error", "worst_rms_error"):
            assert ran[key] == pytest.approx(predicted[key], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("save", "options", "rule"),
    [
        ({"when": "detection"}, {"last": True}, "any"),
        ({"when": "detection"}, {"last": False}, "any"),
        ({"when": "detection"}, {"last": False}, "error"),
        ({"min_gap": 4, "max_gap": 19, "max_steps": 26}, {}, "any"),
        ({"min_gap": 6, "max_steps": 18}, {}, "error"),
        ({}, {"nan_at": 101}, "any"),
        ({"rule": "error", "tolerance": 0.5}, {"nan_at": 101}, "error"),
        ({"rule": "error", "tolerance": 0.5}, {}, "any"),
    ],
)
def test_prediction_holds_whatever_the_pilot_was(tmp_path, save, options, rule):
    piloted = live(config("", PRESSURE, save=save), tmp_path / "pilot", **options)
    tuned = tune(tmp_path / "pilot", "--steps", 30, "--rule", rule)
    assert tuned["comparison"][0]["saved"] == len(piloted["saved"])
    shown = live(tuned["config"], tmp_path / "tuned", **options)
    assert cycles(shown) == tuned["saved_cycles"]
    assert shown["breaches"] == 0
    assert "max_steps" not in [fault["kind"] for fault in shown["faults"]]


# The last step's cycle, and pilots that are steered in each way.
END = {"last_cycle": 7 + 3 * (STEPS - 1)}
STEERED = {
    "steps": {"run": END, "save": {"steps": 22}},
    "share": {"detector": {}, "save": {"rule": "pooled", "share": 0.1}},
    "tolerance": {"run": {"end_time": TIMES[-1]}, "save": {"rule": "error", "steps": 22}},
    "flood": {"detector": {"alpha": 0.999}},
}


@pytest.mark.parametrize("way", STEERED)
def test_a_steered_pilot_is_replayed_and_gives_fixed_settings(tmp_path, way):
    responses = PRESSURE, {"field": "d", "point": DENSITY["point"]}
    piloted = live(config("", *responses, **STEERED[way]), tmp_path / "pilot")
    assert (way == "flood") == ("flood" in [fault["kind"] for fault in piloted["faults"]])
    for rule in ("any", "error"):
        tuned = tune(tmp_path / "pilot", "--steps", 35, "--rule", rule)
        own = tuned["comparison"][0]
        assert own["steered"] and not tuned["chosen"]["steered"]
        assert (own["saved"], own["partitions"]) == (
            len(piloted["saved"]),
            len(piloted["partitions"]),
        )
        assert not {"steps", "share"} & set(tuned["config"]["save"])
        assert cycles(live(tuned["config"], tmp_path / rule)) == tuned["saved_cycles"]
    assert (way != "flood") == any("steered to a budget" in note for note in tuned["notes"])


@pytest.mark.parametrize("save", [{}, {"share": 1}])
def test_a_setting_that_floods_is_predicted_with_its_guard(tmp_path, save):
    live(config("", PRESSURE, save=save), tmp_path / "pilot")
    flags = tmp_path / "pilot", "--alpha", 0.999, "--delta2", "auto", "--steps", STEPS
    tuned = tune(*flags)
    assert tuned["chosen"]["steered"] == ("~" in command("tune", *flags).stdout) == (not save)
    assert cycles(live(tuned["config"], tmp_path / "tuned")) == tuned["saved_cycles"]


def test_the_default_grid_and_the_choice_from_it(out):
    live(config(out, PRESSURE), out)
    tuned = tune(out, "--steps", 25)
    assert len({(cell["alpha"], cell["delta2"]) for cell in tuned["grid"]}) == 110
    assert sum(cell["delta2"] == 0 for cell in tuned["grid"]) == 10
    within = [cell["rss"] for cell in tuned["grid"] if cell["saved"] <= 25]
    assert tuned["chosen"]["rss"] == min(within)


def test_lists_give_the_settings_of_every_response(pilot, out):
    grid = tune(pilot, "--alpha", "0.01,1e-5", "--delta2", "0.003,auto,0")["grid"]
    assert [(cell["alpha"], cell["delta2"]) for cell in grid] == [
        (alpha, delta2) for alpha in (0.01, 1e-5) for delta2 in (0.003, "auto", 0)
    ]
    plain = {"field": "d", "point": DENSITY["point"]}
    shown = live(config(out, PRESSURE, plain, detector={"alpha": 1e-5, "delta2": "auto"}), out)
    assert grid[4]["saved"] == len(shown["saved"])
    assert grid[4]["partitions"] == len(shown["partitions"])
    assert grid[4]["rss"] == pytest.approx(shown["total_rss"])


@pytest.mark.parametrize("rule", ["any", "error"])
def test_units_do_not_change_the_choice(pilot, out, rule):
    live(config(out, PRESSURE, DENSITY), out, scale=1e6)
    small, large = (tune(one, "--steps", 30, "--rule", rule) for one in (pilot, out))
    assert small["saved_cycles"] == large["saved_cycles"]


def test_the_comparison_with_even_spacing(pilot):
    comparison = tune(pilot, "--steps", 24)["comparison"]
    assert [row["rule"] for row in comparison] == ["any", "any", "quorum", "pooled", "error"]
    values = values_of(pilot, "p")
    for row in comparison:
        even = np.floor(np.linspace(0, STEPS - 1, row["saved"]) + 0.5 + 1e-9).astype(int)
        assert row["even"][0]["rms_error"] == pytest.approx(interpolation_rms(values, even))


def test_the_tolerance_is_nearly_the_least_for_the_budget(tmp_path):
    live(config("", PRESSURE), tmp_path / "pilot")
    given = tune(tmp_path / "pilot", "--steps", 15, "--rule", "error")["config"]
    given["save"]["tolerance"] *= 0.98
    assert len(live(given, tmp_path / "tighter")["saved"]) > 15


def test_a_response_that_was_not_recorded_is_left_out(tmp_path):
    responses = PRESSURE | {"record": False}, DENSITY
    live(config("", *responses), tmp_path / "pilot", nan_at=50)
    tuned = tune(tmp_path / "pilot", "--steps", 12)
    assert '"p" was not recorded' in tuned["notes"][0]
    assert cycles(live(tuned["config"], tmp_path / "tuned", nan_at=50)) == tuned["saved_cycles"]

    live(config("", responses[0]), tmp_path / "none")
    assert '"record": true' in command("tune", tmp_path / "none", check=False).stderr


def test_a_table_is_tuned_as_it_is_partitioned(pilot, tmp_path):
    table = tmp_path / "table.csv"
    table.write_text(command("series", pilot).stdout)
    columns = (table, "--time", "time", "--column", "p[2]", "--buffer", 7)
    chosen = tune(*columns, "--steps", 8)["chosen"]
    setting = ("--alpha", chosen["alpha"], "--delta2", chosen["delta2"], "--json")
    partitions = json.loads(command("partition", *columns, *setting).stdout)
    assert chosen["partitions"] == len(partitions["partitions"]) == chosen["saved"] - 1
    values, rss = values_of(pilot, "p")[2], 0
    for partition in partitions["partitions"]:
        rows = slice(partition["first_cycle"], partition["last_cycle"] + 1)
        rss += np.polyfit(TIMES[rows], values[rows], 1, full=True)[1].sum()
    assert chosen["rss"] == pytest.approx(rss)


def test_people_get_the_tables_and_the_config(pilot):
    text = command("tune", pilot, "--steps", 20).stdout
    assert all(title in text for title in ("Partitions:", "Relative RSS", "Saved steps:"))
    grid = tune(pilot)["grid"]
    heads = text.split("Partitions:\n")[1].splitlines()[:2]
    for nth, (name, *delta2s) in enumerate(map(str.split, heads)):
        assert name == "pd"[nth]
        assert list(map(float, delta2s)) == [one["responses"][nth]["delta2"] for one in grid[:11]]
    ranges = [np.ptp(values_of(pilot, name), axis=1).max() for name in "pd"]
    rss = np.array([response["rss"] for response in grid[50]["responses"]])
    assert grid[50]["relative_rss"] == pytest.approx(np.sum(rss / np.square(ranges)))
    assert re.search(r"untuned: any, alpha 0.2, delta2 1e-20\n", text.split("\nd:\n")[1])
    assert json.loads(text[text.index("{") :]) == tune(pilot, "--steps", 20)["config"]


def test_a_budget_that_cannot_be_met_is_an_error(pilot):
    done = command("tune", pilot, "--steps", 3, "--delta2", 0, check=False)
    assert done.returncode == 1
    assert "the fewest is" in done.stderr


def test_without_a_budget_limits_that_no_setting_meets_leave_the_pilots_config(out):
    shown = live(config(out, PRESSURE, save={"max_steps": 4}), out)
    tuned = tune(out, "--delta2", 0)
    assert (tuned["config"], tuned["saved_cycles"]) == (shown["config"], cycles(shown))
    assert "every setting drops steps" in tuned["notes"][0]
    assert "The untuned setting: any" in command("tune", out, "--delta2", 0).stdout


def test_a_rule_that_is_far_better_is_named_with_flags_that_give_it(tmp_path):
    live(config("", PRESSURE), tmp_path / "pilot")
    tuned = tune(tmp_path / "pilot", "--steps", 14)
    chosen = live(tuned["config"], tmp_path / "chosen")["responses"][0]
    notes = [note for note in tuned["notes"] if "far better" in note]
    assert notes
    for note in notes:
        flags = re.search(r"Tune with (.*) for", note)[1].split()
        better = tune(tmp_path / "pilot", *flags)
        shown = live(better["config"], tmp_path / flags[1])
        measure = "rss" if "the RSS" in note else "rms_error"
        ran = [shown["responses"][0][measure], chosen[measure]]
        assert len(shown["saved"]) <= 14 and 3 * ran[0] <= ran[1]
        said = re.search(r"is (\S+) against (\S+)\.", note).groups()
        assert [float(figure) for figure in said] == pytest.approx(ran, rel=1e-3)
    assert not any("far better" in note for note in better["notes"])


def test_the_headline_can_be_measured_on_a_run(pilot):
    script, program = ROOT / "bench" / "headline.py", BUILD / "bin" / "keystep"
    text = run(sys.executable, script, pilot, "--keystep", program).stdout
    kept = np.linspace(0, STEPS - 1, 26).round().astype(int)
    rss = interpolation_rms(values_of(pilot, "p"), kept) ** 2 * 8 * (STEPS - 26)
    assert f"| {rss:.4g} / " in text
