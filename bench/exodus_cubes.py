"""Has the Exodus library write two small cubes far from the origin, with a set of nodes.

usage: exodus_cubes.py FILE

It needs Debian's libexodusii5, and writes tests/fixtures/cubes.e.
"""

import ctypes
import sys
from typing import Any

import numpy as np

LIBRARY = ctypes.CDLL("libexoIIv2c.so.5")
CLOBBER, API_VERSION = 8, 602


def call(name: str, *arguments: Any) -> int:
    def passed(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_int64(value) if isinstance(value, int) else value

    result = int(getattr(LIBRARY, name)(*map(passed, arguments)))
    if result < 0:
        sys.exit(f"{name} has failed")
    return result


if __name__ == "__main__":
    doubles = np.array([8], "i4")
    file = call("ex_create_int", sys.argv[1].encode(), CLOBBER, doubles, doubles, API_VERSION)
    call("ex_put_init", file, b"Two cubes", 3, 12, 2, 1, 1, 0)
    x, y, z = 5e6 + np.indices((3, 2, 2)).reshape(3, -1) / 1000
    call("ex_put_coord", file, x, y, z)
    cube = np.array([1, 5, 7, 3, 2, 6, 8, 4], "i4")
    call("ex_put_elem_block", file, 1, b"HEX8", 2, 8, 0)
    call("ex_put_elem_conn", file, 1, np.concatenate([cube, cube + 4]))
    call("ex_put_node_set_param", file, 1, 4, 4)
    call("ex_put_node_set", file, 1, np.arange(9, 13, dtype="i4"))
    call("ex_put_node_set_dist_fact", file, 1, np.full(4, 0.25))
    call("ex_put_var_param", file, b"n", 1)
    call("ex_put_var_name", file, b"n", 1, b"T")
    for step in (1, 2, 3):
        call("ex_put_time", file, step, np.array([step / 10]))
        call("ex_put_nodal_var", file, step, 1, 12, np.arange(12.0) * step)
    call("ex_close", file)
