"""`keystep pack`: takes files that are already on disk through a run.

`cli/src/pack.rs` parses the arguments and the config, and calls one of the two functions here with
a request on the standard input. One of the `formats` lists the input's `steps`, and `packing` gives
them to an `Adaptor`. `verify` and `trial` hold what was stored against the input, both as `pieces`.
`command` does what the request asks, and prints to the `terminal`.
"""

import importlib.util
import json
import signal
import sys
from pathlib import Path
from typing import Any

from .._stored.library import ReadError
from .formats import format_of
from .steps import PackError


def check_modules() -> None:
    """Fails if this Python lacks what the input needs, so that the next one is tried."""
    try:
        needed = format_of([Path(name) for name in _begin()["inputs"]]).needs
    except PackError:
        return  # No other Python would do better, and `main` tells the user.
    for module, package in ({"numpy": "numpy"} | needed).items():
        if importlib.util.find_spec(module) is None:
            sys.exit(f"has no {package} (pip install {package})")


def main() -> None:
    request = _begin()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    try:
        paths = [Path(name) for name in request.pop("inputs")]
        input_format = format_of(paths)
        from .command import Request

        Request(paths, input_format, **request).carry_out()
    except (PackError, ReadError, OSError) as error:
        sys.exit(f"keystep error: {error}")
    except KeyboardInterrupt:
        sys.exit("keystep error: interrupted; the same command goes on from here")


def _begin() -> Any:
    """Returns the request."""
    # Those of pvpython go through VTK's output window, where the readers' errors are collected.
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    with open(0, "rb", closefd=False) as request:
        return json.load(request)
