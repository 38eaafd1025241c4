"""What a [restoring_force] table means for the rest of a study: its checks, its true inertia and its model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mcstudy.errors import StudyError
from mcstudy.estimators.passes import most_passes
from mcstudy.estimators.restoring_force.schema import section_of
from mcstudy.spec.definition import Definition
from mcstudy.spec.schema import Spec

if TYPE_CHECKING:
    from mcstudy.model.description import Model


@dataclass(frozen=True)
class ObserverModel:
    """The source of the observer's equations. SymPy is imported only if they are not in the cache."""

    spec: Spec

    def identity(self) -> Any:
        return [section_of(self.spec).model_dump(), self.spec.measured]

    def believed(self) -> "Model":
        from mcstudy.estimators.restoring_force.models import observer_model

        return observer_model(self.spec)

    def estimated(self, believed: "Model") -> Sequence[str]:
        section = section_of(self.spec)
        return [*section.names("s"), *section.names("d"), *section.inertia_entries]

    def true(self, believed: "Model") -> "Model | None":
        from mcstudy.estimators.restoring_force.models import true_model

        return true_model(self.spec)


def completed(definition: Definition) -> Definition:
    """Checks the other tables, and puts an estimated inertia under `truth`, to be scored as any parameter is."""
    from mcstudy.estimators.restoring_force.models import check_truth

    spec, forces = definition.spec, section_of(definition.spec)
    for key in ("guess", "identify", "validation", "true_model", "tune", "score.states"):
        if definition.get(key):
            raise StudyError(f"{key}: a restoring_force study does not take this{' table' * ('.' not in key)}")
    for key in (f"outputs.{name}.every" for name in spec.outputs):
        if definition.extent(key, 1)[1] > 1:
            raise StudyError(f"{key}: a restoring_force study finds the noise from neighbouring samples; raise time.dt")
    if not spec.measured and (forces.true_force is None or forces.inverse_inertia is None):
        raise StudyError(
            "restoring_force: give true_force and inverse_inertia to simulate the data, or files under outputs"
        )
    if forces.fits and most_passes(definition) > 1:
        raise StudyError("filter.passes: in a restoring_force study, passes are for estimating the inertia")
    if "restoring_force.nodes" in definition.varied or (
        not forces.fits and any("inverse_inertia" in key for key in definition.varied)
    ):
        raise StudyError("sweep: restoring_force.nodes, and an inertia that is estimated, cannot be axes")
    check_truth(spec)
    if forces.inverse_inertia is None:
        return definition
    table = definition.as_table()
    truth = {name: forces.inverse_inertia[i][j] for name, (i, j) in forces.inertia_entries.items()}
    return Definition.from_table(table | {"truth": table["truth"] | truth}, type(spec))
