"""The example of docs/analysis.md, held against its solver's own values and against acoustics."""

import importlib
import re
import sys

import keystep
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import ROOT, command, run

EXAMPLE = ROOT / "examples" / "sound"
sys.path.append(str(EXAMPLE))
solve, analyse = map(importlib.import_module, ("solve", "analyse"))
PAGE = (ROOT / "docs" / "analysis.md").read_text()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    run(sys.executable, EXAMPLE / "solve.py", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def true():
    return np.array([p.astype("f4") for p in solve.pressures()])


def drawn(folder, draw):
    axes = Figure().subplots()
    draw(keystep.open(folder / "sound-output"), axes)
    return axes


def test_it_writes_its_pictures(folder):
    run(sys.executable, EXAMPLE / "analyse.py", cwd=folder)
    assert {file.name for file in folder.glob("*.png")} == {"spectrum.png", "x-t.png", "mean.png"}


def test_the_spectrum_is_the_solvers_and_has_the_overtones_of_the_clicks(folder, true):
    kilohertz, amplitudes = drawn(folder, analyse.draw_spectrum).lines[0].get_data()
    _, expected = analyse.spectrum(true[800:, 48, 124], solve.TIME_STEP)
    np.testing.assert_allclose(amplitudes, expected, rtol=0, atol=1e-3 * np.ptp(true))
    is_peak = amplitudes[1:-1] > np.maximum(amplitudes[:-2], amplitudes[2:]).clip(0.1)
    np.testing.assert_allclose(kilohertz[1:-1][is_peak], 0.4 * np.arange(1, 7))


def test_the_x_t_diagram_is_the_solvers_row_of_cells(folder, true):
    shown = drawn(folder, analyse.draw_x_t_diagram).collections[0].get_array()
    np.testing.assert_allclose(shown, true[:800, 48], rtol=0, atol=1e-3 * np.ptp(true))


def test_the_time_mean_is_the_solvers(folder, true):
    shown = drawn(folder, analyse.draw_time_mean).collections[0].get_array()
    expected = np.sqrt(np.mean(true[800:] ** 2, axis=0, dtype="f8"))
    np.testing.assert_allclose(shown, expected, rtol=0, atol=1e-3 * np.ptp(true))


def test_the_pages_snippets_run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", PAGE, re.S):
        exec(snippet, names)
    shapes = [names[name].shape for name in ("signal", "line", "loudness")]
    assert shapes == [(1600,), (800, 192), (96, 192)]
    (words,) = re.findall(r"^keystep (probe .*) > ", PAGE, re.M)
    rows = command(*words.split()).stdout.splitlines()[1:]
    assert [float(row.split(",")[2]) for row in rows] == names["signal"].tolist()
