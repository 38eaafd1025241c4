"""A model as generated C++, with what the launch code must know about it. Free of SymPy, for workers."""

from dataclasses import dataclass

FILTERS = ("ekf", "ukf", "dekf", "dukf", "srukf", "dsrukf", "lookahead_ukf")


@dataclass(frozen=True)
class Program:
    source: str  # defines mcstudy::Model
    states: tuple[str, ...]
    estimated: tuple[str, ...]
    inputs: tuple[str, ...]
    fixed: tuple[str, ...]
    outputs: tuple[str, ...]
    switches: tuple[str, ...]  # the conditions that make up a branch, in words
    logged: tuple[str, ...]  # the estimated parameters that are carried as their logarithms
    bend_terms: int  # for each input, in each row of the signals
    keeps_root: bool  # whether its tables have room for the factor of the square-root form
    precision: str  # "float64" or "float32"
    most_stacked: int  # samples in an update of the look-ahead filter
    freezes: bool  # whether a rule governs any estimated parameter
    operations: int  # a rough count for one evaluation of the rates

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.states + self.estimated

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

    def trace_rows(self, smoothing: bool) -> list[int]:
        """The rows of each part of a traced sample."""
        n, variables = len(self.quantities), len(self.variables)
        entries = n * (n + 1) // 2
        return [len(self.outputs), variables, entries * smoothing, len(self.states) * n * smoothing, variables, entries]

    def work_per_step(self, filter_name: str, substeps: int, window: int = 0) -> float:
        """Roughly the arithmetic operations of one filter step. It sizes batches, and nothing else."""
        n, states = len(self.quantities) + len(self.inputs), len(self.states)
        stage = self.operations + 4 * states
        if filter_name.endswith("ukf"):
            prediction = 4 * substeps * (2 * n + 1) * stage + n**3 / 2
            prediction *= {"lookahead_ukf": 1 + window, "srukf": 2, "dsrukf": 2}.get(filter_name, 1)
        else:
            prediction = 4 * substeps * (2 * stage + 6 * states * n) + 2 * states * n**2
            prediction *= 2 if filter_name == "dekf" else 1
        return prediction + len(self.outputs) * (n**2 + 100) + 100 * len(self.inputs) + 100
