"""The models that the benchmarks of kernels share, from 4 quantities to 80."""

from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.workflows.loading import load_study

MAIN_FILTERS = ("ekf", "dekf", "ukf", "dukf")
PRECISIONS = ("float64", "float32")


def _ten_storeys() -> list[str]:
    truth = {"k": 3000, "c": 4, "nu": 2, "delta1": 6000, "delta2": 2000}
    named = {f"{name}_{storey}": value for storey in range(1, 11) for name, value in truth.items()}
    return [
        f"model.storeys=[{', '.join(['bouc_wen'] * 10)}]",
        *(f"truth.{name}={value}" for name, value in named.items()),
        *(f"guess.{name}={{mean={1.1 * value}, std={0.1 * value}}}" for name, value in named.items()),
    ]


# A shipped study, and changes to it.
MODELS = {
    "impact": ("impact", []),
    "elasto-plastic": ("elastoplastic", []),
    "Bouc-Wen": ("bouc-wen-noise", []),
    "4 storeys": ("bouc-wen-chain", []),
    "10 storeys": ("bouc-wen-chain", _ten_storeys()),
}


def study_of(model: str, precision: str) -> PreparedStudy:
    name, changes = MODELS[model]
    return load_study(name, [*changes, f"filter.precision={precision}"])
