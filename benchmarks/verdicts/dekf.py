"""Chatzis, Chatzi and Triantafyllou (2017), on the DEKF."""

from verdicts.running import ALPHAS, over_population, run
from verdicts.statistics import compare, error, median
from verdicts.yielding_filters import FORCE_MODEL, MODEL, PaperDekf, PaperEkf, PaperUkf

_BRIEF = {"history.realizations": 1}
_FORCE_DRIFTS = [0, 0.01, 0.1, 1, 10, 100]
_ITS_DEKF = {"model": FORCE_MODEL, "true_model": {"name": "elastoplastic"}, "filters": [PaperDekf]}
# The paper gives no process noise for the force.
_ITS_DEKF |= {"guess.f": {"mean": 0, "std": 0}, "tune": {"guess.f.drift": _FORCE_DRIFTS, "realizations": 128}}


def impact() -> None:
    errors = error(run("impact"))
    for index, label in enumerate(("the paper's prior", "a prior that covers the truth")):
        compare(errors.isel({"guess.k.std": index}), label)
    compare(error(over_population("impact", _BRIEF, "with the paper's prior", stds=False)))


def soft_bouc_wen() -> None:
    compare(error(run("bouc-wen-dekf")))
    compare(error(over_population("bouc-wen-dekf", _BRIEF)))
    worse = {"guess.delta2.mean": 3, "guess.nu.mean": 4, "filters": ["ukf", "dekf"]}
    compare(error(over_population("bouc-wen-dekf", _BRIEF | worse, "from the worse guess")))


def elastoplastic() -> None:
    literal = _BRIEF | {"model": MODEL, "true_model": {"name": "elastoplastic"}, "filters": [PaperEkf, PaperUkf]}
    # The paper gives no process noise for e. Without any, each projection takes away more of the covariance.
    tune = {"filter.alpha": ALPHAS, "guess.e.drift": [0, 1e-5, 1e-4, 1e-3, 1e-2, 0.1], "realizations": 128}
    tuned = {"guess.e": {"mean": 0, "std": 0}, "tune": tune}
    ours = {"guess.f": {"mean": 0, "std": 0}, "tune": {"filter.alpha": ALPHAS, "guess.f.drift": _FORCE_DRIFTS}}
    for label, changes in (
        ("the paper's filters", literal),
        ("with a tuned drift", literal | tuned),
        ("the paper's DEKF, with a tuned drift", _BRIEF | _ITS_DEKF),
        ("ours", _BRIEF),
        ("ours, with a tuned drift", _BRIEF | ours),
    ):
        compare(error(data := over_population("elastoplastic", changes, label)))
        for name in ("k", "c", "Fy"):
            print(
                f"  {name}:",
                "; ".join(f"{each} {median(error(data, [name]).sel(filter=each))}" for each in data["filter"].values),
            )
        print(
            "  median Fy of the runs that ended:",
            data.estimate.sel(quantity="Fy").median("realization").values.round(1),
        )
    compare(error(run("elastoplastic")))


def passes() -> None:
    starts = {"sweep.guess.Fy.mean": [5, 15, 30, 45, 60, 75, 90, 120], "realizations": 200, "filters": ["ukf", "dekf"]}
    populations = (over_population("elastoplastic-passes", starts | each) for each in (_ITS_DEKF, {}))
    for data in (*populations, run("elastoplastic-passes")):
        errors = error(data, estimate="pass_estimate")
        for label, guesses in (("up to 45", slice(0, 45)), ("60 and 75", slice(60, 75)), ("120", 120)):
            for number in (1, 5):
                compare(
                    errors.sel({"guess.Fy.mean": guesses, "pass_number": number}), f"Fy from {label}, pass {number}"
                )


SECTIONS = (impact, soft_bouc_wen, elastoplastic, passes)
