"""A study's output folder. mcstudy lists the files it writes there, and replaces or removes no others."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from mcstudy.errors import StudyError

STORE_NAME, SUMMARY_NAME, REPORT_NAME = "store.zarr", "summary.csv", "report.html"
_LIST = ".mcstudy-files"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.store = path / STORE_NAME

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Makes the folder and keeps other runs out of it. The lock dies with the process."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(self.path / ".lock")
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise StudyError(
                f"another mcstudy is running in {self.path}; wait for it, or choose another --out"
            ) from None
        except OSError as error:
            raise StudyError(f"cannot use {self.path} as the output folder: {error.strerror}") from None
        try:
            yield
        finally:
            lock.release()

    def check_free(self, names: Iterable[str]) -> None:
        ours = self._listed()
        for name in names:
            if name not in ours and (self.path / name).exists():
                raise StudyError(f"{self.path / name} was not written by mcstudy; move it, or choose another --out")

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write to, which takes the place of `name` once it is whole."""
        self.check_free([name])
        if name not in (listed := self._listed()):
            self._list([*listed, name])
        with self._draft(name) as draft:
            yield draft

    def remove_files(self) -> None:
        for name in self._listed():
            (self.path / name).unlink(missing_ok=True)
        self._list([])

    def remove_store(self) -> None:
        # Renamed first, so that an interruption never leaves half a store under the real name.
        doomed = self.store.with_name(f".{STORE_NAME}.draft")
        shutil.rmtree(doomed, ignore_errors=True)
        self.store.replace(doomed)
        if doomed.is_symlink():
            doomed.unlink()
        else:
            shutil.rmtree(doomed)

    def _listed(self) -> list[str]:
        try:
            names = json.loads((self.path / _LIST).read_text(encoding="utf-8"))
            return [name for name in names if Path(name).name == name]
        except (OSError, ValueError, TypeError):
            return []

    def _list(self, names: list[str]) -> None:
        with self._draft(_LIST) as draft:
            draft.write_text(json.dumps(sorted(names), indent=0) + "\n", encoding="utf-8")

    @contextmanager
    def _draft(self, name: str) -> Iterator[Path]:
        draft = self.path / f".draft-{os.getpid()}-{name}"
        try:
            yield draft
            draft.replace(self.path / name)
        finally:
            draft.unlink(missing_ok=True)
