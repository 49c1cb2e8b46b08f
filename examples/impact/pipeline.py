# script-version: 2.0
# ParaView looks for that line at the very top, above any code or docstring.
"""A Catalyst pipeline script that enables Keystep."""

from pathlib import Path

import keystep
from paraview import catalyst  # code_saturne loads only a script that has this line.

options = catalyst.Options()
adaptor = keystep.Adaptor(Path(__file__).with_name("keystep.json"))


def catalyst_execute(info):
    adaptor.execute(info)


def catalyst_finalize():
    adaptor.finalize()
