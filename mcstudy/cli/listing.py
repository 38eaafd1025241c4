"""`mcstudy list` lists what ships with the package."""

from mcstudy.estimators.table import Spec
from mcstudy.model.builtin import BUILT_IN
from mcstudy.report import console
from mcstudy.resources import RECORDS
from mcstudy.spec import files


def list_all() -> None:
    sections = {
        "Studies": {name: files.read_table(path)["title"] for name, path in files.shipped().items()},
        "Models": {name: str(make.__doc__).splitlines()[0].rstrip(".") for name, make in BUILT_IN.items()},
        "Records": RECORDS,
    }
    for heading, entries in sections.items():
        console.say(heading)
        for name, text in entries.items():
            console.say(f"  {name:<23} {text}")
    console.say(f"Filters\n  {', '.join(Spec.known_filters)}")
