"""Li and Qin (2016), on the look-ahead UKF."""

from mcstudy.spec import files
from verdicts.running import run, vary
from verdicts.statistics import compare, error, mean, share


def lookahead() -> None:
    guess = files.read_table(files.locate("lookahead"))["guess"]
    # The paper's model has noise on the parameters, of a size that it does not give. So each filter chooses its own.
    drifts = [[part * each["mean"] for each in guess.values()] for part in (0, 0.001, 0.01, 0.1)]
    tune = {", ".join(f"guess.{name}.drift" for name in guess): drifts, "realizations": 32}
    widths = {f"guess.{name}.std": {"log_uniform": [each["std"] / 2, 2 * each["std"]]} for name, each in guess.items()}
    variants = {"fixed": {"filter": "lookahead_ukf", "evenly": True}, "two": {"filter": "lookahead_ukf", "count": 2}}
    population = {"random": widths, "tune": tune, "variants": variants, "filters": ["ukf", "lookahead_ukf", *variants]}
    for data in (
        vary("lookahead", population | {"realizations": 64}, "over priors, with its parameter noise"),
        run("lookahead"),
    ):
        for level in data["noise.output"].values:
            compare(error(data).sel({"noise.output": level}), f"noise {level}")
    # Fig. 2 needs more runs than that to tell the two apart.
    pair = {"filters": ["lookahead_ukf", "fixed"], "variants": {"fixed": variants["fixed"]}, "realizations": 256}
    fails = (
        error(vary("lookahead", population | pair, "with its positions drawn or fixed")).isel(
            {"noise.output": slice(1, None)}
        )
        >= 0.2
    )
    for name in fails["filter"].values:
        print(f"  with noise, {name} fails in {share(fails.sel(filter=name))}")
    more = fails.sel(filter="fixed").astype(float) - fails.sel(filter="lookahead_ukf")
    print(f"  fixed positions fail more often by {mean(more)}")
    quiet = {"sweep": {}, "noise.output": 0, "noise.assumed_output": 0.001, "time.duration": 5}
    compare(error(vary("lookahead", population | quiet, "over priors, with no noise, after 5 s")))


SECTIONS = (lookahead,)
