"""The commands and their options. Each imports what it needs when it runs, which keeps `--help` quick."""

import errno
import functools
import gc
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcstudy
from mcstudy.errors import DeviceError, RunError, StudyError

if TYPE_CHECKING:
    from mcstudy.workflows.loading import StudyFile

BAD_INPUT, COULD_NOT_RUN, INTERRUPTED = 2, 1, 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        resume = " Finished runs are kept: run the same command again to resume."
        is_run = lambda: ctx.invoked_subcommand == "run"  # noqa: E731
        try:
            return super().invoke(ctx)
        except StudyError as error:
            message, status = f"error: {error}", BAD_INPUT
        except DeviceError as error:
            kept = ", which keeps the finished runs" * is_run()
            message, status = f"error: {error}; run the command again with --backend cpu{kept}", COULD_NOT_RUN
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


def _path(text: str) -> Path:
    """Expands ~, which shells leave alone after = or between quotes."""
    from mcstudy.portable.names import user_path

    return user_path(text)


_out_option = click.option("--out", type=_path, metavar="DIR", help="The output folder.  [default: results/STUDY]")
_backend_option = click.option(
    "--backend",
    type=click.Choice(["auto", "cpu", "cuda"]),
    default="auto",
    help="auto takes the GPUs if they work and there is enough to do.",
)


def _takes_a_study(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the argument STUDY and the options that change it, and hands it the file as read."""

    @click.argument("study")
    @click.option(
        "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a key of the study. May be repeated."
    )
    @click.option(
        "--data", type=_path, metavar="DIR", help="Where the study's paths start.  [default: the study file's folder]"
    )
    @functools.wraps(command)
    def with_file(study: str, assignments: tuple[str, ...], data: Path | None, **options: Any) -> None:
        from mcstudy.workflows.loading import read_study

        command(read_study(study, assignments, data), **options)

    return with_file


@main.command()
@_takes_a_study
@_out_option
@_backend_option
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
def run(file: "StudyFile", out: Path | None, **options: Any) -> None:
    """Run a study, or continue it, and report.

    STUDY is a TOML file or the name of a shipped study.
    """
    from mcstudy.cli.run import run_and_report

    run_and_report(file, out, options)


@main.command()
@click.argument("folder", metavar="DIR", type=_path)
@click.option("--export", type=click.Choice(["pdf", "svg"]), help="Also write each figure so, and its numbers as CSV.")
def report(folder: Path, export: str | None) -> None:
    """Rebuild the summary, figures and report from a store."""
    from mcstudy.cli.report import report_on

    report_on(folder, export)


@main.command()
@_takes_a_study
@_out_option
@_backend_option
def identify(file: "StudyFile", out: Path | None, backend: str) -> None:
    """Find the parameters of one data set, and validate them."""
    from mcstudy.cli.identify import identify_study

    identify_study(file, out, backend)


@main.command()
@_takes_a_study
def check(file: "StudyFile") -> None:
    """Say what a study can identify in each branch, without running it."""
    from mcstudy.cli.check import check_study

    check_study(file)


@main.command()
@click.argument("folder", metavar="DIR", type=_path)
@click.option("--filter", "filter_name", metavar="NAME", help="The run's filter.")
@click.option("--realization", type=click.IntRange(0), metavar="N", help="The run's realization, counted from 0.")
@click.option(
    "--at", "places", multiple=True, metavar="KEY=VALUE", help="The run's value on a sweep axis. May be repeated."
)
@click.option("--file", type=_path, help="Your copy of the filter's file, if it is one of the study's own.")
@click.option("--eager", is_flag=True, help="Run a written filter's own Python, so that a debugger can stop in it.")
def replay(
    folder: Path,
    filter_name: str | None,
    realization: int | None,
    places: tuple[str, ...],
    file: Path | None,
    eager: bool,
) -> None:
    """Recompute one run, with its history and hysteresis loops.

    Of the runs that match the options it takes the worst: the first that failed, or else the least accurate.
    """
    from mcstudy.cli.replay import replay_run

    replay_run(folder, filter_name, realization, places, file, eager)


@main.command()
@click.argument("file", type=_path)
@click.option("--column", metavar="C", help="A column's name, or its number from 0.")
@click.option("--time", metavar="C", help="The column of times, if its heading does not show it.")
@click.option("--rows", metavar="FIRST:END", help="The rows of data to use, from 0 and without END.")
@click.option(
    "--dt", type=click.FloatRange(0, 1e300, min_open=True), metavar="DT", help="The step, in place of the file's."
)
@click.option("--json", "as_json", is_flag=True, help="Print samples, dt, units and peak as JSON.")
def signal(file: Path, column: str | None, time: str | None, rows: str | None, dt: float | None, as_json: bool) -> None:
    """Show what is understood of a data file."""
    from mcstudy.cli.signal import show_signal

    show_signal(file, column, time, rows, dt, as_json)


@main.command()
@click.argument("name")
def new(name: str) -> None:
    """Write NAME.toml, a commented study to start from."""
    from mcstudy.cli.new import write_template

    write_template(name)


@main.command()
def schema() -> None:
    """Print the JSON Schema of study files, for an editor."""
    import json

    from mcstudy.estimators.table import Spec
    from mcstudy.spec.json_schema import json_schema

    click.echo(json.dumps(json_schema(Spec), indent=1))


@main.command()
def doctor() -> None:
    """Test this machine's compiler and devices, and print a page for a bug report.

    The exit status is 1 if a kernel gives a wrong answer, or none.
    """
    from mcstudy.cli.doctor import examine_machine

    examine_machine()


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
