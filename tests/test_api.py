import numpy as np
from meshes import in_paraview
from support import BUILD, run, series


def test_the_cpp_api_under_the_sanitizers(tmp_path):
    run(BUILD / "bin" / "test-api", cwd=tmp_path)
    means, saved = series(tmp_path / "layouts"), in_paraview(tmp_path / "layouts")[19]
    for name in ("strided", "padded", "interleaved", "split", "Latin-1 µ"):
        assert (set(means[f"{name}[0]"]), set(means[f"{name}[1]"])) == ({2}, {5})
        np.testing.assert_array_equal(saved[name].reshape(6, -1)[:, -1], [1, 2, 3, 4, 5, 6])
