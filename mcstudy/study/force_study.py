"""Checks a restoring-force study against its other tables, and fills in what follows from it."""

from mcstudy.errors import StudyError
from mcstudy.study.definition import Definition


def completed(definition: Definition) -> Definition:
    """With the true inertia under `truth`, where it is estimated, so that it is scored as any parameter is."""
    from mcstudy.restoring_force.models import check_truth

    spec, forces = definition.spec, definition.spec.restoring_force
    assert forces is not None
    for key, given in (("guess", spec.guess), ("identify", spec.identify), ("validation", spec.validation)):
        if given:
            raise StudyError(f"{key}: a restoring_force study does not take this table")
    if not spec.measured and (forces.true_force is None or forces.inverse_inertia is None):
        raise StudyError(
            "restoring_force: give true_force and inverse_inertia to simulate the data, or files under outputs"
        )
    if forces.fits and definition.most_passes > 1:
        raise StudyError("filter.passes: in a restoring_force study, passes are for estimating the inertia")
    if "restoring_force.nodes" in definition.sweep.swept or (
        not forces.fits and any("inverse_inertia" in key for key in definition.sweep.swept)
    ):
        raise StudyError("sweep: restoring_force.nodes, and an inertia that is estimated, cannot be axes")
    check_truth(spec)
    if forces.inverse_inertia is None:
        return definition
    table = definition.as_table()
    truth = {name: forces.inverse_inertia[i][j] for name, (i, j) in forces.inertia_entries.items()}
    return Definition.from_table(table | {"truth": table["truth"] | truth})
