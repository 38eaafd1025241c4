"""A store, together with the study that it describes and that study's estimators."""

from functools import cached_property

from mcstudy.estimators.corrections import corrected_since
from mcstudy.estimators.estimator import Estimator
from mcstudy.estimators.lineup import estimators_of
from mcstudy.estimators.table import Spec
from mcstudy.spec.definition import Definition
from mcstudy.store.store import Store


class StoredStudy(Store):
    @cached_property
    def definition(self) -> Definition:
        return Definition.from_table(self.attributes["study"], Spec)

    @cached_property
    def estimators(self) -> list[Estimator]:
        return estimators_of(self.definition)

    @cached_property
    def scored_states(self) -> list[str]:
        return [str(name) for name in self.coordinate("state")] if "state_rmse" in self.variable_names else []

    @property
    def corrected_faults(self) -> list[str]:
        """The faults of earlier releases that may have changed its runs."""
        return list(corrected_since(self, self.definition))

    @property
    def claims_estimates(self) -> bool:
        """Whether the runs' last estimates and std are results, to be shown and judged."""
        return all(each.traits.claims_estimates for each in self.estimators)
