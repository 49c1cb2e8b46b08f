"""Runs `keystep pack`."""

import json
import sys

import numpy as np
from support import command

Y, X = np.indices((12, 16))
# So that no other Python is tried first.
THIS_PYTHON = {"KEYSTEP_PYTHON": sys.executable}


def wave(step):
    """Between -1 and 1."""
    return np.sin(X / 3 - step / 10) * np.cos(Y / 5)


def pack(*words, config=None, fails=False, cwd):
    """What it prints as JSON, with its standard error as "said"."""
    if config is not None:
        (cwd / "config.json").write_text(json.dumps(config))
        words += ("--config", "config.json")
    done = command("pack", *words, "--json", check=False, env=THIS_PYTHON, cwd=cwd)
    assert done.returncode == fails and "Traceback" not in done.stderr, done.stderr + done.stdout
    return json.loads(done.stdout or "{}") | {"said": done.stderr}


def lost(outcome):
    return {loss["name"]: loss["steps"] for loss in outcome["not_kept"]}
