"""Shipped studies in float32 beside float64: their success rates, and how far single runs move.

python benchmarks/precision.py [STUDY]...
"""

import sys

import mcstudy

STUDIES = ("bouc-wen-noise", "bouc-wen-dekf", "bouc-wen-chain", "elastoplastic", "impact")


def main() -> None:
    print("study            filter  successes in float64  in float32  failed  moved, in std: median  90th percentile")
    for name in sys.argv[1:] or STUDIES:
        study = mcstudy.Study.load(name)
        both = [study.with_values({"filter.precision": each}).run() for each in ("float64", "float32")]
        high, low = (each.dataset() for each in both)
        moved = (abs(low["estimate"] - high["estimate"]) / high["std"]).max("quantity")
        summaries = [each.summary().groupby("filter") for each in both]
        for filter_name in high["filter"].values:
            rates = "".join(f"{each['success_rate'].mean()[filter_name]:17.1%}" for each in summaries)
            failed = summaries[1]["failed"].sum()[filter_name]
            median, tail = moved.sel(filter=filter_name).quantile([0.5, 0.9]).values
            print(f"{name:17}{filter_name:6}{rates}{failed:8}{median:23.2g}{tail:17.2g}", flush=True)


if __name__ == "__main__":
    main()
