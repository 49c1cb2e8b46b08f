"""The `keystep` command of a wheel, which hands over to the program inside the package."""

import os
import subprocess
import sys

from . import _installation


def main() -> None:
    words = [str(_installation.command()), *sys.argv[1:]]
    # `keystep pack` looks here first for the packages that read its input.
    os.environ["KEYSTEP_WHEEL_PYTHON"] = sys.executable
    if sys.platform == "win32":
        # There `execv` would neither wait for the program nor quote its arguments.
        sys.exit(subprocess.call(words))
    os.execv(words[0], words)
