"""Regenerates results/ and docs/figures/, and prints every number of docs/reproduction.md with its 95 % interval.

    python benchmarks/reproduction.py [--data FOLDER] [SECTION ...]

The Silverbox needs --data. Variations of a study are not kept. All sections take about 25 minutes on two cores.
"""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from measuring import ROOT
from verdicts import dekf, dukf, lookahead, multipoint, restoring_forces
from verdicts.running import run

sys.path.insert(0, str(ROOT))
from tests.support import pages


def other_studies() -> None:
    for study in ("bouc-wen-identify", "filter-shootout", "lorenz-63", "sensor-faults", "model-error", "damage"):
        run(study)


def manual() -> None:
    """The figures of the manual's task pages, by following each."""
    for page in pages.TASKS:
        with tempfile.TemporaryDirectory() as folder:
            print(f"\n{page}\n{pages.follow(page, folder)[1]}", flush=True)
            for shown, made in pages.figures(page).items():
                shutil.copyfile(folder / made, shown)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds silverbox/SNLS80mV.mat")
    parser.add_argument("sections", nargs="*")
    arguments = parser.parse_args()
    papers = (dukf, dekf, lookahead, multipoint, restoring_forces)
    sections = {each.__name__: each for paper in papers for each in paper.SECTIONS} | {
        each.__name__: each for each in (other_studies, manual)
    }
    if arguments.data:
        sections["silverbox"] = partial(restoring_forces.silverbox, arguments.data)
    for unknown in set(arguments.sections) - sections.keys():
        parser.error(f"there is no section {unknown!r}; choose from: {', '.join(sections)}")
    for name in arguments.sections or sections:
        sections[name]()
