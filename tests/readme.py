"""What the README tells a user to write, word for word."""

import re

from support import ROOT

SECTION = (ROOT / "README.md").read_text().partition("## In your simulation")[2]
SHELL_LINE, SCRIPT, CONFIG = (
    re.search(rf"```{language}\n(.*?)```", SECTION, re.S)[1]
    for language in ("sh", "python", "json")
)


def write_files(folder):
    (folder / "pipeline.py").write_text(SCRIPT)
    (folder / "keystep.json").write_text(CONFIG)
