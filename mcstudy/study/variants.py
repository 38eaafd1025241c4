"""Named variants of a filter, which differ from it in their tuning alone."""

from dataclasses import replace

import numpy as np

from mcstudy.engine.batch import TUNING
from mcstudy.study.definition import Definition
from mcstudy.study.runs import Group


def with_tuning(definition: Definition, name: str, group: Group) -> Group:
    """The runs as the filter or variant of that name takes them."""
    if name not in definition.spec.variants:
        return group
    batch = group.batch.take(np.arange(group.batch.runs))
    batch.fields.tuning[:] = [definition.tuning(name, key, group.cells) for key in TUNING]
    return replace(group, batch=batch)
