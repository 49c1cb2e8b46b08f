"""`keystep report`, as headless Chromium draws it."""

import json
import os
import re
import shutil

import keystep
import numpy as np
import pytest
from browser import Browser
from meshes import drive, image, kinked, kinked_image
from support import COMMAND, ROOT, command, config, run, series, show
from test_tune import DENSITY, PRESSURE, STEERED, TIMES, cycles, live

NARROW = 683

# What must hold of every page, at every width.
FLAWS = """[
  ...troubles,
  ...(document.querySelector("main").innerHTML.match(/NaN(?! or)|undefined|Infinity/g) ?? []),
  ...(document.documentElement.scrollWidth > innerWidth ? ["the page is too wide"] : []),
  ...all("header").length ? [] : ["the page is not whole"],
  ...all("svg text").filter((text) => {
    const [own, chart] = [text, text.ownerSVGElement].map((node) => node.getBoundingClientRect());
    return own.height < 12 || own.left < chart.left - 3 || own.right > chart.right + 3;
  }).map((text) => `too small, or cut off: ${text.textContent}`),
  ...all(".heatmap button").filter((cell) => cell.scrollWidth > cell.clientWidth + 1)
    .map((cell) => `too wide for its cell: ${cell.textContent}`),
]"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = Browser(tmp_path_factory.mktemp("profile"))
    yield chromium
    chromium.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a run's report on a narrow screen, and looks for flaws when the test is done."""

    def visit(directory, **options):
        command("report", directory, "-o", tmp_path / "report.html", **options)
        browser.open((tmp_path / "report.html").as_uri(), NARROW)
        assert browser.value(FLAWS) == []
        return browser

    yield visit
    assert browser.value(FLAWS) == []


def read_out(page, chart):
    """What a chart says of each stop in a lane, from left to right."""
    page.value(f'document.getElementById("{chart}").focus()')
    said = []
    page.press("Home")
    while (words := page.value(f'texts("#{chart} + .readout")[0]')) not in said:
        said.append(words)
        page.press("ArrowRight", wait=False)
    return said


def site(page):
    return page.value('texts(".site")[0]')


def numbers(texts):
    return [float(text.replace(",", "")) for text in texts]


def test_the_page_shows_the_run(out, visit):
    drive(keystep.Adaptor(config(out)), range(101))
    browser = visit(out)
    page = browser.value(
        """{
          marks: all("#timeline .mark").map(strokes),
          counts: texts("#series .panel span"),
          lines: all("#series .panel .fit").map(strokes),
          breaks: all("#series .panel .breaks").map(strokes),
          curve: all("#series .panel .series")[0].getAttribute("d"),
          even: texts("#even td:not(.text)"),
          heatmaps: all(".heatmap td:not(:last-child) button").map((cell) => cell.title),
          sweep: texts(".sweep .panel"),
          notes: texts(".thinned, .troubles"),
        }""",
    )
    shown, table = show(out), series(out)
    assert sum(page["marks"]) == len(shown["saved"])
    for bar, step in zip(read_out(browser, "errors-0"), shown["saved"][1:], strict=True):
        assert f"cycle {step['cycle']} ({step['reason']}" in bar
        assert float(bar.split()[-1]) == pytest.approx(step["errors"][0]["rms"], rel=6e-3)
    counts = np.bincount([partition["index"] for partition in shown["partitions"]])
    assert numbers(page["counts"]) == page["lines"] == list(counts)
    assert page["breaks"] == list(counts - 1)

    curve = np.array(numbers(re.findall(r"-?[\d.]+", page["curve"]))).reshape(-1, 2)[:101]
    assert curve[:, 0] == pytest.approx(np.linspace(0, 1000, 101))
    assert np.corrcoef(curve[:, 1], table["p[0]"])[0, 1] < -0.99999

    time, values, rss = table["time"], [table["p[0]"], table["p[1]"]], 0
    for row, count in zip(values, counts, strict=True):
        parts = np.arange(101) * count // 101
        rss += sum(
            np.polyfit(time[parts == n], row[parts == n], 1, full=True)[1][0] for n in range(count)
        )
    even = np.floor(np.linspace(0, 100, len(shown["saved"])) + 0.5 + 1e-9).astype(int)
    misses = [np.delete(row - np.interp(time, time[even], row[even]), even) for row in values]
    expected = [rss, np.sqrt(np.mean(np.square(misses)))]
    assert numbers(page["even"])[1:4:2] == pytest.approx(expected, rel=6e-3)

    grid = json.loads(command("tune", out, "--json").stdout)["grid"]
    expected = [cell[key] for key in ("partitions", "rss", "saved") for cell in grid]
    assert numbers(page["heatmaps"]) == pytest.approx(expected)
    assert len(page["sweep"]) == 9
    assert page["notes"] == []


def test_panels_lie_as_in_space(out, visit):
    def mesh(step):
        return image((3, 2, 2), p=np.arange(12.0) * abs(step - 20))

    drive(keystep.Adaptor(config(out, {"field": "p", "blocks": [3, 2, 2]})), range(40), mesh)
    page = visit(out)
    places = """all("#series .panel").map((panel) => {
      const {top, left} = panel.getBoundingClientRect();
      return [top, left, Number(panel.title.match(/\\d+/)[0])];
    })"""
    layers = [page.value(places)]
    page.value('all("[type=range]")[0].focus()')
    page.press("ArrowRight")
    layers.append(page.value(places))
    page.click('all("#series .panel")[2]')
    in_reading_order = [[index for *_, index in sorted(layer)] for layer in layers]
    assert in_reading_order == [[3, 4, 5, 0, 1, 2], [9, 10, 11, 6, 7, 8]]
    assert len({top for top, *_ in layers[0]}) == 2
    assert site(page).startswith("p[11], x 2 to 3, y 1 to 2, z 1 to 2")
    page.press("PageDown")
    assert site(page).startswith("p[5], x 2 to 3, y 1 to 2, z 0 to 1")
    assert page.value('all("[type=range]")[0].value') == "0"


def test_names_stay_text_and_troubles_show(out, visit):
    name = "</script><!--<b id=bold>{data}&amp;'\""

    def mesh(step):
        return image(
            (8,), p=np.where((np.arange(8) == 0) & (40 <= step < 50), np.nan, kinked(step))
        )

    given = config(
        out,
        {"name": name, "field": "p", "blocks": [2]},
        {"name": "points", "field": "p", "point": [[1.5], [99]]},
        {"name": "unrecorded", "field": "p", "blocks": [4], "record": False},
        save={"rule": "error", "tolerance": 0.01, "max_steps": 5},
    )
    drive(keystep.Adaptor(given), range(100), mesh)
    page = visit(out).value(
        """{
          names: texts("#series h3"),
          elements: all("#bold").length,
          troubles: texts(".troubles li"),
          breaches: all(".bar.breach").length,
          bands: all("#series .panel .series").map(strokes),
          lines: all(".response:last-child .panel .fit").map(strokes),
          notes: texts(".thinned"),
        }""",
    )
    shown = show(out)
    assert (page["names"], page["elements"]) == ([name, "points", "unrecorded"], 0)
    assert {fault["message"] for fault in shown["faults"]} < set(page["troubles"])
    breaches = sum(error["breach"] for step in shown["saved"] for error in step["errors"])
    assert page["breaches"] == breaches > 0
    assert page["bands"] == [2, 1] + [1, 0] + [0] * 4
    assert min(page["lines"]) > 0
    assert "not recorded" in page["notes"][0]


@pytest.mark.parametrize(("steps", "record"), [(1, True), (30, False)])
def test_a_run_that_has_only_begun(out, visit, steps, record):
    adaptor = keystep.Adaptor(config(out, {"field": "p", "blocks": [2, 1], "record": record}))
    drive(adaptor, range(steps), kinked_image, finalize=False)
    assert "not been finalized" in visit(out).value('texts(".troubles li")')[0]
    adaptor.finalize()


def test_thousands_of_series_stay_small_and_within_reach(out, visit):
    """Past a hundred steps or so, more of them no longer make a page of this many series grow."""
    noise = np.random.default_rng(2)
    given = config(
        out,
        {"field": "p", "blocks": [64, 64]},
        {"name": "fine", "field": "p", "blocks": [128, 64]},
        save={"min_gap": 10},
    )

    def mesh(step):
        return image((128, 64), p=noise.normal(size=8192))

    drive(keystep.Adaptor(given), range(130), mesh)
    browser = visit(out)
    browser.click('all(".map rect")[0]')
    page = browser.value(
        """{
          panels: all(".response:has(.map)").map((one) => one.querySelectorAll(".panel").length),
          narrowest: Math.min(...all(".panel").map((panel) => panel.offsetWidth)),
          notes: texts(".thinned").join(),
        }""",
    )
    assert (out.parent / "report.html").stat().st_size < 5e6
    assert page["panels"] == [64, 64]
    assert page["narrowest"] > 50
    assert "steps each" in page["notes"]
    assert "of its 8,192 series are drawn" in page["notes"]
    assert site(browser).startswith(f"p[{63 * 64}]")


def test_the_page_accounts_for_a_history(out, visit):
    name = "</script><b>"
    bounds = {name: {"absolute": 0.5}}

    def mesh(step):
        return image((4, 2), **{"p": kinked(step), name: kinked(step)})

    adaptor = keystep.Adaptor(config(out, history={"fields": bounds}))
    drive(adaptor, range(70), mesh, finalize=False)
    adaptor.flush()
    drive(adaptor, range(70, 80), mesh, finalize=False)
    browser = visit(out)
    page = browser.value(
        """{
          cells: texts("#history td"),
          missing: texts("#history li"),
        }""",
    )
    history = show(out)["history"]
    (field,) = history["fields"]
    assert page["cells"][:2] == ["0.5 absolute", "0.5"] and page["cells"][4] == name
    assert float(page["cells"][3]) == pytest.approx(field["ratio"], rel=1e-3)
    assert page["missing"] == ["Missing: cycles 70 to 79 (10 steps), each as it was not written."]
    heights = [float(bar.split()[-4]) for bar in read_out(browser, "spending")]
    assert heights == pytest.approx([one["bytes"] / 16e3 for one in history["spending"]], rel=1e-2)


def test_a_history_alone_gives_the_bound_of_each_step_in_the_fields_units(out, visit):
    """The range of p grows a thousandfold, and that of q threefold."""
    given = {
        "history": True,
        "fields": {"p": {"units": "<b>Pa"}},
        "output": {"directory": str(out)},
    }
    ranges = {"p": np.geomspace(1, 1000, 30), "q": np.linspace(1, 3, 30)}

    def mesh(step):
        return image((8,), **{name: np.linspace(0, one[step], 8) for name, one in ranges.items()})

    drive(keystep.Adaptor(given), range(30), mesh)
    page = visit(out)
    assert page.value('texts("h2, h4")') == ["History", "p (<b>Pa)", "q"]
    assert page.value('texts(".figures b")[0]') == "30 of 30"
    stored = keystep.open(out)
    for nth, (name, units) in enumerate([("p", " <b>Pa"), ("q", "")]):
        said = {}
        for words in read_out(page, f"bound-{nth}"):
            pattern = rf"Cycles? (\d+)(?: to (\d+))?: off by at most (\S+){units}"
            first, last, bound = re.fullmatch(pattern, words).groups()
            said |= dict.fromkeys(range(int(first), int(last or first) + 1), float(bound))
        in_force = {cycle: stored.bound(name, cycle=cycle)["absolute"] for cycle in range(30)}
        assert said == pytest.approx(in_force, rel=1e-3)
        shares = np.array(list(said.values())) / ranges[name]
        assert 2e-4 < shares.min() <= shares.max() < 1.001e-3


def test_a_budgets_loosening_is_drawn_though_the_bound_is_relative(out, visit):
    history = {"fields": {"p": {"relative": 1e-4}}, "budget_mb": 0.05}
    given = {"history": history, "run": {"last_cycle": 149}, "output": {"directory": str(out)}}
    random = np.random.default_rng(0)
    drive(keystep.Adaptor(given), range(150), lambda _: image((512,), p=1 + random.random(512)))
    said = {}
    for words in read_out(visit(out), "loosening"):
        pattern = r"Cycles? (\d+)(?: to (\d+))?: (\S+) times the stated bounds"
        first, last, factor = re.fullmatch(pattern, words).groups()
        cycles = range(int(first), int(last or first) + 1)
        said |= dict.fromkeys(cycles, 1e-4 * float(factor.replace(",", "")))
    stored = keystep.open(out)
    in_force = {cycle: stored.bound("p", cycle=cycle)["relative"] for cycle in range(150)}
    assert said == pytest.approx(in_force, rel=1e-3) and said[149] > 10 * said[0]


@pytest.mark.parametrize("name", ["format-1", "format-2", "history-1"])
def test_what_a_release_stored_is_drawn(out, visit, name):
    shutil.copytree(ROOT / "tests" / "fixtures" / name, out)
    assert sum(visit(out).value('all("#timeline .mark").map(strokes)')) == len(show(out)["saved"])


def cell(measure, row, column):
    line = f'all("[data-measure={measure}] tr:has(td)")[{row}]'
    return f'[...{line}.querySelectorAll("button")].at({column})'


def selected_setting(page):
    """Its config, and the cycles that the page says this saves."""
    said = page.value('texts(".cycles")[0]')
    return json.loads(page.value('texts("#setting pre")[0]')), numbers(re.findall(r"\d+", said))


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"detector": {"alpha": 0.003}, "save": {"rule": "quorum", "fraction": 0.3, "min_gap": 3}},
        {"save": {"rule": "error", "tolerance": 0.3}},
        *STEERED.values(),
    ],
)
def test_a_cells_config_saves_the_cells_steps(tmp_path, visit, sections):
    """The two quantities differ a millionfold, and one has a setting of its own."""
    named = DENSITY | {"name": 'a, "b"\n  {c}'}
    piloted = live(config("", PRESSURE, named, **sections), tmp_path / "pilot")
    page = visit(tmp_path / "pilot")
    assert selected_setting(page) == (piloted["config"], cycles(piloted))
    mark = "~" if sections in STEERED.values() else ""
    assert page.value('texts("[data-measure=saved] .own")') == [f"{mark}{len(piloted['saved'])}"]
    for row, column in [(2, 8), (4, -1)]:
        page.click(cell("saved", row, column))
        assert page.value('isInView(all("#setting pre")[0])')
        given, said = selected_setting(page)
        shown = live(given, tmp_path / f"{row}")
        assert cycles(shown) == said
        assert page.value(f"{cell('saved', row, column)}.textContent").strip("~") == str(len(said))
        partitions = page.value(f"{cell('partitions', row, column)}.textContent")
        assert partitions == str(len(shown["partitions"]))
        assert shown["responses"][1]["name"] == named["name"]


def test_the_heads_of_a_heatmap_are_enough_to_type_a_cell_in(tmp_path, visit):
    responses = [PRESSURE, {"field": "d", "point": DENSITY["point"]}]
    live(config("", *responses), tmp_path / "pilot")
    rows = visit(tmp_path / "pilot").value(
        'all("[data-measure=saved] tr").map((row) => [...row.cells].map((one) => one.textContent))'
    )
    assert [row[0] for row in rows[:2]] == ["δ² p", "δ² d"]
    typed = [one | {"delta2": float(row[9])} for one, row in zip(responses, rows, strict=False)]
    given = config("", *typed, detector={"alpha": float(rows[7][0].split()[1])})
    assert len(live(given, tmp_path / "typed")["saved"]) == int(rows[7][9])


def test_cells_are_marked_and_chosen_by_keyboard_and_copied(out, visit):
    delta2 = 0.01
    live(config(out, PRESSURE, detector={"delta2": delta2}, save={"max_steps": 25}), out)
    grid = json.loads(command("tune", out, "--json").stdout)["grid"]
    page = visit(out)
    cells = page.value(
        'all("[data-measure=saved] button").map((one) => [one.textContent, [...one.classList]])'
    )
    assert 0 < sum(one["dropped"] > 0 for one in grid) < len(grid)
    for (text, marks), one in zip(cells, grid, strict=True):
        assert text == f"{one['saved']}{'+' * (one['dropped'] > 0)}"
        assert ("capped" in marks) == (one["dropped"] > 0)
        assert ("own" in marks) == ((one["alpha"], one["delta2"]) == (1e-3, delta2))

    page.click('all("[data-measure=rss] .own")[0]')
    page.press("ArrowUp", "ArrowRight")
    assert selected_setting(page)[0]["detector"] == {"buffer": 5, "alpha": 1e-4, "delta2": 0.1}
    page.click('all(".copy")[0]')
    assert page.clipboard() == page.value('texts("#setting pre")[0]')


@pytest.mark.parametrize("name", ['it\'s  a "run" $HOME `id` <b>&amp;', os.fsdecode(b"-\xff\n")])
def test_every_command_runs_as_printed(tmp_path, visit, name):
    """The report is made with a relative path, and its commands are run from another folder."""
    live(config("", PRESSURE, save={"max_steps": 25}), tmp_path / "run")
    (tmp_path / "run").rename(tmp_path / name)
    page = visit(f"./{name}", cwd=tmp_path)
    page.click(cell("saved", 3, 10))
    lines = page.value('all("code").map((code) => code.innerText)')
    verbs = [line.split()[1] for line in lines]
    assert verbs == ["show", "tune", "tune"]
    assert (
        page.value("""all("main *").flatMap((node) => [...node.childNodes])
      .filter((text) => /keystep [a-z]/.test(text.data) && text.parentNode.tagName !== "CODE")
      .map((text) => text.data)""")
        == []
    )
    without_script = page.value(
        'new DOMParser().parseFromString(texts("noscript")[0], "text/html")'
        '.querySelector("code").textContent'
    )
    assert without_script == lines[0]
    in_a_fault = page.value('withCommands("More; `keystep show --json` lists all.")[1].textContent')
    assert json.loads(run("sh", "-c", in_a_fault).stdout)["steps_seen"] == 240
    for line in lines:
        assert "240 steps" in run("sh", "-c", line, cwd="/", errors="replace").stdout


def test_commands_name_the_program_plainly_where_the_path_leads_to_it(out, visit):
    drive(keystep.Adaptor(config(out)), range(10))
    path = f"{os.path.dirname(COMMAND)}:{os.environ['PATH']}"
    assert visit(out, env={"PATH": path}).value('texts("code")[0]') == f"keystep show {out}"


def test_the_head_gives_what_each_response_had_in_each_launch(out, visit):
    own = {"name": "q", "field": "p", "point": [0.5, 0.5], "alpha": 0.05, "delta2": "auto"}
    for tolerance, steps in [(0.5, range(40)), (0.125, range(40, 100))]:
        save = {"rule": "error", "tolerance": tolerance, "min_gap": 1 + steps[0] // 40}
        responses = {"field": "p", "blocks": [2, 1]}, own | {"tolerance": 2}
        drive(keystep.Adaptor(config(out, *responses, save=save)), steps)
    page = visit(out)
    rows = page.value('all("header tr").map((row) => [...row.cells].map((one) => one.textContent))')
    assert [row[3:6] for row in rows] == [
        ["α", "δ²", "tolerance"],
        ["0.001", "1e-6", "0.5, then 0.125"],
        ["0.05", "auto", "2"],
    ]
    first, second = page.value('texts(".phase")')
    assert "min_gap 1" in first and re.match("From cycle 40: .*min_gap 2", second)
    for bar in read_out(page, "errors-0"):
        cycle, tolerance = re.match(r"Up to cycle (\d+) .* held to (\S+)", bar).groups()
        assert float(tolerance) == (0.5 if int(cycle) < 40 else 0.125)


def test_the_page_gives_the_budget_and_what_each_stretch_was_held_to(tmp_path, visit):
    shown = live(config("", PRESSURE, **STEERED["tolerance"]), tmp_path / "error")
    page = visit(tmp_path / "error")
    assert f"the budget is 22 steps by time {TIMES[-1]}" in page.value('texts(".figures div")[0]')
    assert page.value('texts("header td")[5]') == "steered"
    held_to = [step["errors"][0]["tolerance"] for step in shown["saved"][1:]]
    assert len(set(held_to)) > 3
    said = [bar.split()[-1] for bar in read_out(page, "errors-0")]
    column = page.value('texts("details td:nth-child(4)").slice(1)')
    assert numbers(said) == numbers(column) == pytest.approx(held_to, rel=6e-3)
    line = page.value('all("#errors-0 .tolerance")[0].getAttribute("d")')
    assert np.corrcoef(numbers(re.findall(r" ([\d.]+)H", line)), held_to)[0, 1] < -0.99999

    live(config("", PRESSURE, **STEERED["share"]), tmp_path / "share")
    page = visit(tmp_path / "share")
    assert "the budget is 10% of the steps" in page.value('texts(".figures div")[0]')
    assert page.value('texts("header td")[4]') == "auto, steered"

    (flood,) = live(config("", PRESSURE, **STEERED["flood"]), tmp_path / "flood")["faults"]
    cycle = re.search(r"from cycle (\d+) on", flood["message"])[1]
    said = visit(tmp_path / "flood").value('texts("header td")[4]')
    assert said == f"auto, steered from cycle {cycle}"


def kinks_in(cells, kinks):
    """A mesh that is still, but for a jump in some cells, each after its own step."""

    def mesh(step):
        p = np.zeros(np.prod(cells))
        for index, after in kinks.items():
            p[index] = step > after
        return image(cells, origin=(-2, 10), spacing=(0.25, 0.5), p=p)

    return mesh


def test_a_reason_leads_to_its_block_and_back(out, visit):
    units = {"fields": {"p": {"units": "Pa"}}, "length_units": "cm", "time_units": "µs"}
    given = config(out, {"field": "p", "blocks": [32, 32]}, **units)
    drive(keystep.Adaptor(given), range(60), kinks_in((32, 32), {3: 15, 32 * 30 + 29: 40}))
    step = next(step for step in show(out)["saved"] if step["index"] == 989)
    place = "p[989], x 5.25 to 5.5 cm, y 25 to 25.5 cm"
    page = visit(out)
    assert site(page).startswith("p[3],")
    assert {"time (µs)"} == set(page.value('texts("svg text").filter((t) => /^time/.test(t))'))
    assert "p (Pa)" in page.value('texts(".detail .extent")[0]')

    page.click('all("summary")[0]')
    link = 'all("#timeline a").find((link) => link.textContent.includes("989"))'
    assert page.value(f"{link}.textContent") == f"breakpoint in {place}"
    page.point_at(link)
    scrolled = page.value("scrollY")
    page.click(link)
    assert site(page).startswith(place) and page.value('isInView(all(".detail")[0])')
    assert page.value('all("#series [aria-pressed=true]")[0].title') == place
    assert f"Breakpoint at cycle {step['cycle']}" in read_out(page, "enlarged-0")
    address = page.value("location.href")

    page.back()
    assert site(page).startswith("p[3],")
    assert page.value(f"[scrollY, document.activeElement === {link}]") == [scrolled, True]

    page.value('all("#reasons")[0].focus()')
    page.press("Home", "ArrowDown", "End", "Enter")
    assert site(page).startswith(place) and page.value('isInView(all(".detail")[0])')
    page.open(address)
    assert site(page).startswith(place) and page.value('isInView(all(".detail")[0])')


def test_a_reason_leads_to_a_block_that_has_no_panel(out, visit):
    given = config(out, {"field": "p", "blocks": [128, 128]})
    drive(keystep.Adaptor(given), range(20), kinks_in((128, 128), {129: 9}))
    page = visit(out)
    page.click('all("#timeline .mark")[1]')
    assert site(page).startswith("p[129], x -1.75 to -1.5, y 10.5 to 11")


@pytest.mark.parametrize("steps", [150, 4500])
def test_marks_and_breakpoints_say_their_cycles(out, visit, steps):
    """The longer run has more steps than its drawings have columns."""
    adaptor, p = keystep.Adaptor(config(out, {"field": "p", "blocks": [1]})), np.zeros(2)
    for step in range(steps):
        p[:] = abs(step / steps * 7 % 2 - 1)
        adaptor.step(keystep.Patch({"p": p}), 7 + 3 * step, step / 8)
    adaptor.finalize()
    shown, page = show(out), visit(out)
    ends = [partition["last_cycle"] for partition in shown["partitions"][:-1]]
    assert len(ends) > 5
    assert read_out(page, "enlarged-0") == [f"Breakpoint at cycle {cycle}" for cycle in ends]
    for step in shown["saved"][1:-1]:
        first, last = (shown["saved"][nth]["time"] for nth in (1, -2))
        page.point_at('all("#timeline .mark")[1]', (step["time"] - first) / (last - first))
        said = page.value('drawn().then(() => texts("#reasons + .readout")[0])')
        assert said.startswith(f"At cycle {step['cycle']}, time {step['time']:g}: breakpoint")


def test_rounding_is_drawn_flat_and_small_changes_are_not(out, visit):
    def mesh(step):
        late = step > 20
        p = np.array([1 + 2e-15 * late, 2e-15 * late, 1 + 1e-9 * late, abs(step - 20)])
        single = np.float32([1 + 2**-23 * late, 1 + 1e-4 * late] * 2)
        return image((4,), p=p, single=single, tiny=1e-30 * p)

    responses = [{"field": field, "blocks": [4]} for field in ("p", "single", "tiny")]
    drive(keystep.Adaptor(config(out, *responses, detector={})), range(40), mesh)
    page = visit(out)
    for nth in range(3):
        page.click(f'all("[type=checkbox]")[{nth}]')
    heights = page.value('all("#series .panel .series").map((path) => path.getBBox().height)')
    assert [height > 0 for height in heights] == [0, 0, 1, 1] + [0, 1, 0, 1] + [0, 0, 1, 1]
    page.click('all("#series .panel")[0]')
    assert site(page).endswith("constant to 2e-15")
    assert page.value('all("#enlarged-0 .series")[0].getBBox().height') == 0


def test_the_keyboard_reaches_every_block_and_back_keeps_the_view(tmp_path, out, visit):
    given = config(out, {"field": "p", "blocks": [32, 32]})
    drive(keystep.Adaptor(given), range(30), kinks_in((32, 32), {0: 15}))
    page = visit(out)
    page.click('all("[type=checkbox]")[0]')
    page.press("Tab", "End", *["ArrowUp"] * 33, "ArrowLeft", "ArrowDown")
    assert page.value("document.activeElement.title").startswith(f"p[{30 * 32 + 30}]")
    assert page.value("isInView(document.activeElement)")
    page.resize(NARROW, 500)
    page.press("Enter")
    assert site(page).startswith("p[990]") and page.value('isInView(all(".detail")[0])')
    page.press("Tab")
    assert page.value("document.activeElement.id") == "enlarged-0"

    page.click(cell("partitions", 1, 2))
    view = """[
      scrollY, all("[type=checkbox]")[0].checked, texts(".extent, .site, #setting pre"),
      all("#series .panel").map((panel) => panel.title),
    ]"""
    before = page.value(view)
    (tmp_path / "other.html").write_text("<p>Another page")
    page.go_to((tmp_path / "other.html").as_uri())
    page.back("Page.loadEventFired")
    assert page.value(view) == before

    page.resize(1400)
    assert page.value('drawn().then(() => all("#reasons")[0].viewBox.baseVal.width)') == 1160
