"""Each shipped study, cut down to a size that runs in a moment and keeps all its features."""

from mcstudy.spec import files
from mcstudy.spec.sweep import Sweep
from tests.support import OUTSIDE
from tests.support.studies import SELF_CONTAINED, changed, shipped

NAMES = list(files.shipped())
DATA = OUTSIDE / "data"


def has_its_data(name):
    return name in SELF_CONTAINED or DATA.is_dir()


def small(name, realizations=3):
    table = shipped(name, realizations=realizations)
    # The ends of two axes, and the first value of any others.
    axes = Sweep.from_table(table.get("sweep", {})).as_table()
    table["sweep"] = {keys: [rows[0], rows[-1]][: 1 + (at < 2)] for at, (keys, rows) in enumerate(axes.items())}
    time = table.get("time", {})
    if "window" in time:
        table = changed(table, time__window=[time["window"][0], time["window"][0] + 4000])
    elif "duration" in time:
        table = changed(table, time__duration=time["duration"] / 4)
    if "history" in table:
        table = changed(table, history__realizations=2)
    if "tune" in table:
        table = changed(table, tune__realizations=4)
    if "identify" in table:
        table = changed(table, identify__starts=4, identify__passes=3)
    return table
