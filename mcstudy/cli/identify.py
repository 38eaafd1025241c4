"""`mcstudy identify` prints and writes the best parameters of one system."""

from pathlib import Path

from mcstudy.errors import naming
from mcstudy.report import console
from mcstudy.store.folder import Folder
from mcstudy.workflows.identify import data_sets, overview, writing
from mcstudy.workflows.identify.identifying import identify
from mcstudy.workflows.loading import StudyFile


def identify_study(file: StudyFile, out: Path | None, backend: str) -> None:
    with naming(file.path.name):
        data = data_sets.prepare(file.table, file.path.stem, file.folder)
    console.say("\n".join(data.lines()))
    folder = Folder(out or Path("results", data.lead.name))
    with folder.exclusive():
        writing.check_free(folder)
        with console.working("identifying"), naming(file.path.name):
            found = identify(data, backend, console.warn)
        console.say(f"\n{overview.finding(found)}")
        for caption, table in overview.tables(found):
            console.show_table(caption, table)
        console.say("")
        for warning in found.warnings:
            console.warn(warning)
        console.say(f"In {folder.path}: {', '.join(writing.write(found, folder))}")
