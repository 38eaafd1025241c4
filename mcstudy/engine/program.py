"""A model as generated C++, with what the launch code must know about it. Free of SymPy, for workers."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

# What a simulated sensor may have, each with the value that is no fault. kernels/launching/faults.hpp applies them.
FAULTS = {
    "tail_degrees": 0.0,
    "correlation_time": 0.0,
    "outlier_share": 0.0,
    "outlier_size": 10.0,
    "bias": 0.0,
    "gain": 1.0,
    "resolution": 0.0,
    "range": float("inf"),
    "dropout": 0.0,
    "every": 1.0,
}


@dataclass(frozen=True)
class Features:
    """What must be compiled into a model's program."""

    bounded: tuple[str, ...] = ()
    logged: tuple[str, ...] = ()  # parameters carried as their logarithms
    held: tuple[str, ...] = ()  # inputs that keep their value until the next sample
    tuning: tuple[str, ...] = ()  # the keys that each run has a number for
    own_names: tuple[str, ...] = ()  # t or pi, where the study has them as parameters
    wrapped: tuple[str, ...] = ()  # outputs that are angles
    varying_stds: tuple[str, ...] = ()  # outputs with a std for each sample
    correlated_drift: tuple[str, ...] = ()  # quantities whose process noise is correlated with another's
    faults: tuple[str, ...] = ()  # of FAULTS, those that any sensor has
    scored_states: tuple[str, ...] = ()
    scores_unasked: bool = False  # whether the states are scored if there is no parameter to score
    correlated_outputs: bool = False
    uneven: bool = False  # whether the steps between samples differ
    bend_terms: int = 0
    most_stacked: int = 1
    truncates: bool = False
    gates: bool = False
    inflates: bool = False
    keeps_root: bool = False
    float32: bool = False

    def __or__(self, other: Self) -> Self:
        """Combines two needs into the features that meet both."""
        met: dict[str, Any] = {}
        for name in (each.name for each in fields(self)):
            ours, theirs = getattr(self, name), getattr(other, name)
            met[name] = tuple(dict.fromkeys(ours + theirs)) if isinstance(ours, tuple) else max(ours, theirs)
        return replace(self, **met)


@dataclass(frozen=True)
class Program:
    source: str  # defines mcstudy::Model
    states: tuple[str, ...]
    estimated: tuple[str, ...]
    inputs: tuple[str, ...]
    unused_inputs: tuple[str, ...]  # those of them that no equation reads
    fixed: tuple[str, ...]
    outputs: tuple[str, ...]
    switches: tuple[str, ...]  # the conditions that make up a branch, in words
    logged: tuple[str, ...]  # the estimated parameters that are carried as their logarithms
    tuning: tuple[str, ...]  # the filters' own keys, such as alpha
    discrete: bool  # whether it gives the next states, and not their rates
    has_time: bool  # whether its last input is the time
    wrapped: tuple[str, ...]  # these seven are as in Features, in the model's order
    faults: tuple[str, ...]
    scored_states: tuple[str, ...]
    varying_stds: tuple[str, ...]
    correlated_drift: tuple[str, ...]
    correlated_outputs: bool
    uneven: bool
    bend_terms: int  # for each input, in each row of the signals
    keeps_root: bool  # whether its tables have room for the factor of the square-root form
    precision: str  # "float64" or "float32"
    most_stacked: int  # samples in one update
    freezes: bool  # whether a rule governs any estimated parameter
    is_linear: bool  # whether its equations are, in all that is uncertain, and nothing is bounded
    curved: tuple[str, ...]  # the estimated parameters in which an equation is not linear, even with all else fixed
    output_entries: tuple[int, ...]  # the places in H, row after row, that can be nonzero
    operations: int  # a rough count for one evaluation of the rates
    own_rows: int = 0  # at the end of the state's table, for a filter that carries more than a mean and a covariance
    # What estimators have generated for this model, each under a key of its own. It goes wherever the program does.
    attached: Mapping[Hashable, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.states + self.estimated

    @property
    def given_inputs(self) -> tuple[str, ...]:
        """The inputs that need a source, which the time does not."""
        return self.inputs[: len(self.inputs) - self.has_time]

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.estimated + self.fixed

    @property
    def variables(self) -> tuple[str, ...]:
        """The entries of a point, in the kernels' order."""
        return self.quantities + self.inputs + self.fixed

    @property
    def logged_rows(self) -> list[int]:
        return [self.quantities.index(name) for name in self.logged]
