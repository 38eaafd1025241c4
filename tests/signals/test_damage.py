"""Files that were cut short or garbled give a StudyError, or what the whole file gave."""

import json
import random
import re
from contextlib import suppress

import pytest

from mcstudy import StudyError
from tests.signals import writers
from tests.signals.writers import shaking, table

A, B = shaking(64), shaking(64, seed=1)
FILES = {
    "peer": writers.peer(A),
    "smc": writers.smc(A),
    "k_net": writers.k_net(A),
    "v2": writers.v2(A),
    "cosmos": writers.cosmos(A),
    "esm": writers.esm(A),
    "lvm": writers.lvm([[A, B]]),
    "json": json.dumps({"dt": 0.01, "runs": [{"t": at / 100, "y": y} for at, y in enumerate(A)]}, indent=0),
    "uff": writers.uff(A).decode("latin-1"),
}
WORDS = ["", "0", "-1", "1e999", "nan", "9" * 12, "9" * 400, "1e-320", ".", "\n", "\t", "²", "[", "{}", "null", '"']


def mutated(text, chance):
    """The text with a character, a number or a line changed, dropped or doubled."""
    pattern = chance.choice([r"(?s).", r"-?[\d.]+", r"\w+", r".*\n"])
    spans = [match.span() for match in re.finditer(pattern, text)] or [(0, 0)]
    start, end = chance.choice(spans)
    other = text[slice(*chance.choice(spans))]
    new = chance.choice([*WORDS, other, text[start:end] * 2])
    return text[:start] + (new.rjust(end - start) if chance.random() < 0.5 else new) + text[end:]


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_is_never_read_as_a_shorter_or_another_signal(tmp_path, name):
    text = FILES[name]
    whole = table(tmp_path, text)
    last = len(whole.columns) - 1
    for end in [*range(len(text) // 3, len(text), 41), *range(len(text) - 25, len(text))]:
        with suppress(StudyError):
            assert table(tmp_path, text[:end]).signal(last).digest() == whole.signal(last).digest(), text[:end][-40:]


@pytest.mark.parametrize("name", FILES)
def test_a_garbled_file_raises_nothing_but_a_study_error(tmp_path, name):
    chance, refused = random.Random(name), 0
    for _ in range(100):
        try:
            found = table(tmp_path, mutated(mutated(FILES[name], chance), chance))
            found.signal(len(found.columns) - 1)
        except StudyError:
            refused += 1
    assert 0 < refused < 100
