"""Keystep as a user gets it. The clone is of the last commit."""

import json
import shutil

import pytest
from support import BUILD, ROOT, run, saved_cycles, show

OUTSIDE_PROJECT = """
cmake_minimum_required(VERSION 3.20)
project(Plate C)
find_package(Keystep 0.1 REQUIRED)
add_executable(plate plate.c)
target_link_libraries(plate PRIVATE Keystep::keystep)
"""


def assert_an_outside_project_works(prefix, folder):
    (folder / "CMakeLists.txt").write_text(OUTSIDE_PROJECT)
    shutil.copy(ROOT / "examples" / "c" / "plate.c", folder)
    run("cmake", "-S", folder, "-B", folder / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder / "build")
    run(folder / "build" / "plate", cwd=folder)
    shown = json.loads(
        run(prefix / "bin" / "keystep", "show", "keystep-output", "--json", cwd=folder).stdout
    )
    assert [step["reason"] for step in shown["saved"]] == [
        "first",
        "breakpoint",
        "breakpoint",
        "last",
    ]


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Built offline, without MPI and ParaView, from a clone that is then removed."""
    folder = tmp_path_factory.mktemp("bare")
    clone, prefix = folder / "clone", folder / "some prefix"
    run("git", "clone", "--quiet", ROOT.as_uri(), clone)
    (clone / ".cargo").mkdir()
    (clone / ".cargo" / "config.toml").write_text(
        run("cargo", "vendor", "--locked", cwd=clone, timeout=600).stdout
    )
    # An empty Cargo home has no crates to fall back on. Not optimising halves the time.
    offline = {
        "CARGO_NET_OFFLINE": "true",
        "CARGO_HOME": str(folder / "cargo"),
        "CARGO_PROFILE_RELEASE_OPT_LEVEL": "0",
    }
    options = {"cwd": clone, "env": offline, "timeout": 900}
    run(
        "cmake",
        "-B",
        "build",
        "-DKEYSTEP_MPI=OFF",
        "-DKEYSTEP_PARAVIEW=OFF",
        "-DKEYSTEP_WERROR=ON",
        **options,
    )
    run("cmake", "--build", "build", "--parallel", 2, **options)
    run("cmake", "--install", "build", "--prefix", prefix, **options)
    run(
        "cargo",
        "install",
        "--path",
        "cli",
        "--root",
        folder / "command",
        "--target-dir",
        "build/cargo",
        **options,
    )
    shutil.copy(clone / "build" / "bin" / "impact-direct", folder)
    shutil.rmtree(clone)
    return prefix


def test_a_bare_installation_serves_an_outside_project(bare, tmp_path):
    assert_an_outside_project_works(bare, tmp_path)
    needed = run(
        "readelf",
        "-d",
        bare / "lib" / "libkeystep.so",
        bare / "lib" / "catalyst" / "libcatalyst-keystep.so",
    ).stdout
    assert "libmpi" not in needed and "libvtk" not in needed


def test_the_example_runs_without_mpi_and_paraview(bare, tmp_path):
    words = (ROOT / "examples" / "impact" / "keystep.json", "--patch-cells", 8, "--steps", 50)
    run(
        bare.parent / "impact-direct",
        *words,
        cwd=tmp_path,
        env={"LD_LIBRARY_PATH": str(bare / "lib")},
    )
    assert saved_cycles(tmp_path / "demo-output")[-1] == 50


def test_a_bare_installation_packs_through_pvpython(bare, tmp_path):
    shutil.copy(next((ROOT / "tests/fixtures/history-1").glob("steps/*/2.vtu")), tmp_path)
    words = ("pack", "2.vtu", "-o", "out", "--verify", "--json")
    python = {"KEYSTEP_PYTHON": "pvpython", "PYTHONPATH": ""}
    done = run(bare / "bin" / "keystep", *words, cwd=tmp_path, env=python)
    assert json.loads(done.stdout)["verified"]


def test_cargo_install_gives_the_command_alone(bare):
    (installed,) = (bare.parent / "command" / "bin").iterdir()
    assert (
        "is valid" in run(installed, "check", ROOT / "examples" / "impact" / "keystep.json").stdout
    )


def test_a_bare_installation_serves_catalyst_on_several_ranks(bare, tmp_path):
    words = (ROOT / "examples" / "impact" / "pipeline.py", "--patch-cells", 8, "--steps", 50)
    path = {"PYTHONPATH": str(bare / "lib" / "python")}
    run(BUILD / "bin" / "impact-catalyst", *words, cwd=tmp_path, env=path, ranks=2)
    assert saved_cycles(tmp_path / "demo-output")[-1] == 50
    assert show(tmp_path / "demo-output")["launches"][0]["ranks"] == 2


def test_a_bare_library_refuses_several_ranks(bare, tmp_path):
    words = (ROOT / "examples" / "impact" / "keystep.json", "--patch-cells", 8, "--steps", 50)
    path = {"LD_LIBRARY_PATH": str(bare / "lib")}
    done = run(bare.parent / "impact-direct", *words, cwd=tmp_path, env=path, ranks=2, check=False)
    assert done.returncode != 0 and "`make install`" in done.stderr
    assert not (tmp_path / "demo-output").exists()


@pytest.fixture
def package(tmp_path):
    # For Makefiles, CPack would first build again, and might replace what other tests are running.
    config = ("--config", BUILD / "CPackConfig.cmake", "-D", "CPACK_CMAKE_GENERATOR=Ninja")
    run("cpack", *config, "-B", tmp_path / "made", timeout=900)
    (archive,) = (tmp_path / "made").glob("keystep-*.tar.gz")
    prefix = tmp_path / "any where"
    prefix.mkdir()
    run("tar", "xf", archive, "--strip-components=1", "-C", prefix)
    return prefix


def test_a_package_runs_under_catalyst_wherever_it_is_unpacked(package, tmp_path):
    for path in (*package.rglob("*.so"), package / "bin" / "keystep"):
        assert str(ROOT) not in run("readelf", "-d", path).stdout
    words = (ROOT / "examples" / "impact" / "pipeline.py", "--patch-cells", 8, "--steps", 50)
    path = {"PYTHONPATH": str(package / "lib" / "python")}
    run(BUILD / "bin" / "impact-catalyst", *words, cwd=tmp_path, env=path)
    assert saved_cycles(tmp_path / "demo-output")[-1] == 50
    assert_an_outside_project_works(package, tmp_path)

    built_for = package / "lib" / "python" / "keystep" / "built_for.json"
    built_for.write_text(json.dumps(json.loads(built_for.read_text()) | {"version": "9.0.1"}))
    shutil.rmtree(tmp_path / "demo-output")
    run(BUILD / "bin" / "impact-catalyst", *words, cwd=tmp_path, env=path)
    assert saved_cycles(tmp_path / "demo-output")[-1] == 50
    path["KEYSTEP_VTK_READER"] = "compiled"
    refused = run(BUILD / "bin" / "impact-catalyst", *words, cwd=tmp_path, env=path, check=False)
    assert refused.returncode != 0 and "built against VTK 9.0.1" in refused.stderr
