"""Every estimator, the study file's schema that they make together, and the one function that builds them."""

from mcstudy.errors import StudyError, suggest
from mcstudy.estimators.estimator import Estimator, Wrapper
from mcstudy.estimators.initial_state import InitialState
from mcstudy.estimators.kalman.estimator import Kalman
from mcstudy.estimators.multi_start.estimator import MultiStart
from mcstudy.estimators.multi_start.mle import Mle
from mcstudy.estimators.passes import Passes
from mcstudy.estimators.restoring_force.estimator import ForceFit, Observer
from mcstudy.estimators.variant import Retold, Retuned
from mcstudy.estimators.written.estimator import Written
from mcstudy.spec.extension import extended
from mcstudy.spec.told import told
from mcstudy.spec.values import Values

# A wrapper goes around those that stand before it.
ESTIMATORS: tuple[type[Estimator], ...] = (
    Kalman,
    Written,
    Mle,
    Passes,
    ForceFit,
    InitialState,
    MultiStart,
    Observer,
    Retuned,
    Retold,
)

Variant, FilterSection, Spec = extended([each.extension for each in ESTIMATORS], __name__)


def build_estimator(values: Values, name: str) -> Estimator:
    """Builds the filter or variant of that name, inside each wrapper that the keys ask for."""
    values = told(values, name)
    kind = values.kind(name)
    named = next((each for each in ESTIMATORS if kind in each.kinds()), None)
    if named is None:
        raise StudyError(f"filter: there is no filter {kind!r}{suggest(kind, Spec.known_filters)}")
    estimator = named(values, name)
    for wrapper in ESTIMATORS:
        if issubclass(wrapper, Wrapper) and wrapper.is_asked_for(values) and wrapper.suits(estimator):
            estimator = wrapper(estimator)
    return estimator
