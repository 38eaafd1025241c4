"""Follows a page of the manual, as a reader would."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

from tests.support import ROOT, commands

DOCS = ROOT / "docs"
TASKS = ("first-study.md", "initial-estimates.md", "noise.md", "own-filter.md", "tutorial.md", "hysteresis.md")


def blocks(page, language):
    return re.findall(rf"```{language}\b.*\n((?s:.*?))```", (DOCS / page).read_text(encoding="utf-8"))


def follow(page, folder):
    """Saves each block that has a title, and runs the other Python and shell ones. Gives their names and output."""
    names, printed = {}, ""
    fenced = re.findall(r'```(\w+)(?: title="(.*)")?\n((?s:.*?))```', (DOCS / page).read_text(encoding="utf-8"))
    with chdir(folder):
        for language, title, text in fenced:
            if title:
                Path(title).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(text, names)
            elif language == "sh":
                printed += "".join(
                    commands.mcstudy(*shlex.split(line, comments=True)[1:]) for line in text.splitlines()
                )
    return names, printed


def figures(page):
    """Where following it leaves each figure that it shows: figures/STUDY.NAME.png is results/STUDY/NAME.png."""
    shown = re.findall(r"\]\(figures/([\w-]+)\.(\w+)\.png\)", (DOCS / page).read_text(encoding="utf-8"))
    return {DOCS / "figures" / f"{study}.{name}.png": Path("results", study, f"{name}.png") for study, name in shown}
