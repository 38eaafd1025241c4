"""No output fails on a stream that lacks a character, as a pipe on Windows lacks all of Greek."""

import io
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from mcstudy.cli.main import main
from mcstudy.report import console
from tests.support.commands import finish, start

OMEGA = Path(__file__).with_name("omega.toml")


class Stream(io.TextIOWrapper):
    def __init__(self, encoding, terminal=False):
        super().__init__(io.BytesIO(), encoding, write_through=True)
        self.isatty = lambda: terminal

    def text(self):
        return self.buffer.getvalue().decode(self.encoding)


def printed(monkeypatch, encoding, *arguments):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := Stream(encoding))
        main(list(map(str, arguments)), standalone_mode=False)
    return stream.text()


def test_signal_and_new_print_greek_as_an_escape(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("t,ω (µm)\n0,1\n1,2\n", encoding="utf-8")
    assert r"\u03c9 (µm)" in printed(monkeypatch, "cp1252", "signal", "data.csv")
    assert r"\u03c9.toml" in printed(monkeypatch, "cp1252", "new", "ω")


@pytest.mark.slow
def test_run_check_and_replay_print_greek_as_an_escape(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(OMEGA, "ω.toml")
    for command in ("run ω.toml --backend cpu", "check ω.toml", "replay results/ω"):
        assert r"\u03c9" in printed(monkeypatch, "cp1252", *command.split()), command
    assert "ω" in Path("results/ω/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["list", "--help", *(f"{name} --help" for name in main.commands)])
def test_help_and_the_list_are_ascii(command, monkeypatch):
    assert printed(monkeypatch, "utf-8", *command.split()).isascii()


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_the_program_itself(encoding, tmp_path, monkeypatch):
    """With no UTF-8 anywhere, and any file that is opened in the locale's encoding an error."""
    monkeypatch.setattr(os, "environ", os.environ | {"PYTHONIOENCODING": encoding, "PYTHONWARNDEFAULTENCODING": "1"})

    def output(*arguments, status=0):
        text = finish(start(*arguments, encoding="latin-1"), status)
        assert not [
            line for line in text.splitlines() if "EncodingWarning" in line and f"{os.sep}mcstudy{os.sep}" in line
        ]
        return text

    assert r"\u03c9" in output("run", OMEGA, "--backend", "cpu", "--out", tmp_path / "run")
    assert r"\u03c9" in output("report", tmp_path / "run", "--export", "svg")
    assert r"\u03c9" in output("identify", OMEGA, "--backend", "cpu", "--out", tmp_path / "identify")
    assert "error: " in output("run", OMEGA, "--set", "guess.Ω.mean=1", status=2)


@pytest.mark.parametrize(("encoding", "shown"), [("ascii", r"\u03c9 \xb1"), ("cp1252", r"\u03c9 ±"), ("utf-8", "ω ±")])
def test_a_table_keeps_what_it_can_and_stays_aligned(encoding, shown, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := Stream(encoding))
    console.show_table("ω", pd.DataFrame({"name": ["ω ±", "k"], "ω": [1, 2]}))
    rows = stream.text().splitlines()[2:]
    assert rows[2].startswith(shown)
    assert len(set(map(len, rows))) == 1


@pytest.mark.parametrize("columns", [12, 80])
@pytest.mark.parametrize("encoding", ["ascii", "cp437"])
def test_bars_and_spinners_on_a_terminal(encoding, columns, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", str(columns))
    stream = Stream(encoding, terminal=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    with console.progress_bar() as observer:
        observer.progress(500, 1000)
        observer.note("ω")
    with console.working("busy"):
        console.warn("ω")
    assert stream.text().count(r"\u03c9") == 2
    assert "500" in stream.text()
    assert "busy" in stream.text()
