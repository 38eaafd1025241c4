"""The commands and their options. Each imports what it needs when it runs, which keeps `--help` quick."""

import errno
import gc
import os
import sys
from pathlib import Path
from typing import Any

import click

import mcstudy
from mcstudy.errors import RunError, StudyError

BAD_INPUT, COULD_NOT_RUN, INTERRUPTED = 2, 1, 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        resume = " Finished runs are kept: run the same command again to resume."
        is_run = lambda: ctx.invoked_subcommand == "run"  # noqa: E731
        try:
            return super().invoke(ctx)
        except StudyError as error:
            message, status = f"error: {error}", BAD_INPUT
        except RunError as error:
            message, status = f"error: {error}", COULD_NOT_RUN
        except BrokenPipeError:
            raise
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            cause = f"the disk is full ({error.strerror}); free some space" if full else str(error)
            message, status = f"error: {cause}.{resume if is_run() else ''}", COULD_NOT_RUN
        except KeyboardInterrupt:
            message, status = f"\nInterrupted.{resume if is_run() else ''}", INTERRUPTED
        click.echo(message, err=True)
        sys.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(mcstudy.__version__, prog_name="mcstudy")
def main() -> None:
    """Monte Carlo studies of Kalman filters on structures that yield, slip and hit."""


_set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a key of the study. May be repeated."
)


@main.command()
@click.argument("study")
@click.option("--out", type=Path, metavar="DIR", help="The output folder.  [default: results/STUDY]")
@_set_option
@click.option(
    "--backend",
    type=click.Choice(["auto", "cpu", "cuda"]),
    default="auto",
    help="auto takes the GPUs if there are any.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Use N worker processes, or N of the GPUs.  [default: a thread for each core, or every GPU]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on an existing dask cluster: its address or scheduler file.")
@click.option("--overwrite", is_flag=True, help="Replace the results in the output folder instead of continuing them.")
@click.option(
    "--chunk-size", type=click.IntRange(1, 2**22), metavar="N", help="Runs of each filter in a chunk of a new store."
)
def run(study: str, out: Path | None, assignments: tuple[str, ...], **options: Any) -> None:
    """Run a study, or continue it, and report.

    STUDY is a TOML file or the name of a shipped study.
    """
    from mcstudy.cli.run import run_and_report

    run_and_report(study, out, assignments, options)


@main.command()
@click.argument("folder", metavar="DIR", type=Path)
def report(folder: Path) -> None:
    """Rebuild the summary, figures and report from a store."""
    from mcstudy.cli.report import report_on
    from mcstudy.store.store import Store

    report_on(Store.in_folder(folder))


@main.command()
@click.argument("study")
@_set_option
def check(study: str, assignments: tuple[str, ...]) -> None:
    """Say what a study can identify in each branch, without running it."""
    from mcstudy.cli.check import check_study

    check_study(study, assignments)


@main.command()
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--filter", "filter_name", metavar="NAME", help="The run's filter.")
@click.option("--realization", type=click.IntRange(0), metavar="N", help="The run's realization, counted from 0.")
@click.option(
    "--at", "places", multiple=True, metavar="KEY=VALUE", help="The run's value on a sweep axis. May be repeated."
)
def replay(folder: Path, filter_name: str | None, realization: int | None, places: tuple[str, ...]) -> None:
    """Recompute one run, with its history and hysteresis loops.

    Of the runs that match the options it takes the worst: the first that failed, or else the least accurate.
    """
    from mcstudy.cli.replay import replay_run

    replay_run(folder, filter_name, realization, places)


@main.command("list")
def list_shipped() -> None:
    """List the shipped studies, models, records and filters."""
    from mcstudy.cli.listing import list_all

    list_all()


def start() -> None:
    """The program's entry, with the settings that suit a process of its own."""
    # Imports make a million objects that live to the end. Searching them for cycles, again and again and once more
    # at exit, would take a good part of a short study's time. Idle BLAS threads spin at start-up.
    gc.set_threshold(100_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        main()
    finally:
        gc.freeze()
