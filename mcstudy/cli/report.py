"""mcstudy report."""

from mcstudy.analysis import evidence, wording
from mcstudy.analysis.report import write_report
from mcstudy.cli import console
from mcstudy.store.folder import Folder
from mcstudy.store.store import Store


def report_on(store: Store, export: str | None = None) -> None:
    folder = Folder(store.path.parent)
    summary, names = write_report(store, folder, export)
    for caption, table in wording.tables(summary):
        console.show_table(caption, table)
    console.say("")
    for remark in (evidence.finding(summary), *wording.remarks(summary), *evidence.cautions(summary)):
        console.say(remark)
    console.say(f"In {folder.path}: {', '.join([store.path.name, *names])}")
