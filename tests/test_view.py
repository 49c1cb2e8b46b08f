"""`keystep view` in ParaView's real window, and `keystep env`."""

import json
import shutil

import keystep
import numpy as np
import pytest
from meshes import drive, image
from support import BUILD, ROOT, command, config, run
from window import screen_once

KEYSTEP = BUILD / "bin" / "keystep"
FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"


def pale_yellow(screen):
    """The top of the colour scale, which the rest of the window does not have much of."""
    red, green, blue = screen.transpose(2, 0, 1)
    return (red > 180) & (green > 180) & (blue < 0.75 * green)


def orange(screen):
    red, green, blue = screen.transpose(2, 0, 1)
    return (red > 150) & (green < 0.75 * red) & (blue < 0.5 * red)


def view(tmp_path, directory, is_ready):
    screen, printed = screen_once(is_ready, KEYSTEP, "view", directory, folder=tmp_path)
    assert "Traceback" not in printed and "ERR|" not in printed, printed
    return screen


def test_a_solid_mesh_is_sliced_and_coloured_by_the_first_response(tmp_path):
    """Only a slice shows the hot cube inside, and only the last step has it."""
    inside = np.pad(np.ones((4, 4, 4)), 4).ravel()
    out = tmp_path / "it's $out"

    def mesh(step):
        return image((12, 12, 12), a=np.zeros(12**3), heat=step * inside)

    drive(keystep.Adaptor(config(out, {"field": "heat"}, history=True)), range(5), mesh)
    screen = view(tmp_path, out, lambda screen: pale_yellow(screen).sum() > 8000)
    hot = pale_yellow(screen)
    width, height = hot.sum(axis=1).max(), hot.sum(axis=0).max()
    assert width == pytest.approx(height, rel=0.15)


def test_format_1_shows_as_a_surface(tmp_path):
    screen = view(tmp_path, FORMAT_1, lambda screen: orange(screen).sum() > 15000)
    assert len(np.unique(screen[orange(screen)], axis=0)) > 20


def test_further_arguments_reach_paraview():
    words = (FORMAT_1, "--paraview", "echo", "--", "--disable-registry")
    assert command("view", *words, env={"DISPLAY": ":0"}).stdout.split()[-1] == "--disable-registry"


def test_what_view_lacks_is_named(tmp_path):
    for words, message in [
        ([tmp_path / "absent"], "no such directory"),
        ([tmp_path], "it holds no saved step"),
        ([FORMAT_1, "--paraview", tmp_path / "absent"], "name it with --paraview"),
    ]:
        done = command("view", *words, check=False, env={"DISPLAY": ":0"})
        assert done.returncode == 1 and message in done.stderr
    blind = run(
        "env", "-u", "DISPLAY", "-u", "WAYLAND_DISPLAY", KEYSTEP, "view", FORMAT_1, check=False
    )
    assert "there is no display" in blind.stderr
    (tmp_path / "bin").mkdir()
    alone = shutil.copy(KEYSTEP, tmp_path / "bin")
    for words in (["view", FORMAT_1], ["env"]):
        assert "`cargo install` does not" in run(alone, *words, check=False).stderr


def test_env_for_a_script_sets_only_the_python_path():
    given = json.loads(command("env", "--script", "--json").stdout)
    assert given == {"PYTHONPATH": json.loads(command("env", "--json").stdout)["PYTHONPATH"]}
    assert "CATALYST" not in command("env", "--script").stdout


@pytest.mark.parametrize("before", ["", "/earlier path"])
def test_the_lines_of_env_keep_paths_as_text_and_earlier_entries(tmp_path, before):
    prefix = tmp_path / 'it\'s $(a) "b"'
    for folder in ("bin", "lib/python", "lib/catalyst"):
        (prefix / folder).mkdir(parents=True)
    (prefix / "lib/libkeystep.so").touch()
    moved = shutil.copy(KEYSTEP, prefix / "bin")
    script = 'eval "$("$0" env)"; printenv PYTHONPATH CATALYST_IMPLEMENTATION_NAME'
    printed = run("sh", "-c", script, moved, env={"PYTHONPATH": before}).stdout
    assert printed.splitlines() == [f"{prefix}/lib/python:{before}".rstrip(":"), "keystep"]
    given = json.loads(run(moved, "env", "--json").stdout)
    assert given["CATALYST_IMPLEMENTATION_PATHS"] == f"{prefix}/lib/catalyst"
