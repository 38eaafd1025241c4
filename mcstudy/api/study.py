"""Studies from Python."""

import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import mcstudy
from mcstudy.api.results import Results
from mcstudy.report import console
from mcstudy.spec import files
from mcstudy.store.folder import Folder
from mcstudy.workflows import loading
from mcstudy.workflows.running import Options, run_study

if TYPE_CHECKING:
    from mcstudy.workflows.identify.identifying import Identification


class Study:
    """A study, built from the tables and keys of a study file as keyword arguments.

    `model` may also be a `Model` or a built-in model's name. A channel may hold its samples under `values`. Paths are
    relative to the working folder. Nothing is checked until the study is run, which raises StudyError for a fault.
    """

    def __init__(self, **tables: Any) -> None:
        self._table: dict[str, Any] = _plain(tables)
        if isinstance(model := tables.get("model"), str):
            self._table["model"] = {"name": model}
        elif model is not None and not isinstance(model, Mapping) and isinstance(model, mcstudy.Model):
            self._table["model"] = model._as_table()
        self._name, self._folder = "study", Path.cwd()

    @classmethod
    def load(cls, study: str | Path, *, data: str | Path | None = None) -> Self:
        """Reads a TOML file, or a shipped study by its name. `data` is the folder that its paths start from."""
        file = loading.read_study(str(study), data_folder=None if data is None else Path(data))
        return cls()._with(file.table, file.path.stem, file.folder.resolve())

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed, as `--set` does."""
        table = self._table
        for key, value in _plain(values).items():
            table = files.with_setting(table, key, value)
        return self._with(table, self._name, self._folder)

    def run(
        self,
        out: str | Path | None = None,
        *,
        backend: str = "auto",
        workers: int | None = None,
        scheduler: Any = None,
        overwrite: bool = False,
    ) -> Results:
        """Runs or resumes the study, as `mcstudy run` does, but writes only the store.

        Without `out`, the store lives in a temporary folder for as long as the results do. `scheduler` is an address,
        a scheduler file or a dask Client.
        """
        study = loading.resolve(self._table, self._name, self._folder)
        for caution in study.cautions:
            warnings.warn(caution, stacklevel=2)
        scratch = tempfile.mkdtemp(prefix="mcstudy-") if out is None else None
        folder = Folder(Path(scratch or str(out)))
        try:
            with folder.exclusive(), console.progress_bar(notes=False) as observer:
                run_study(study, folder, Options(backend, workers, scheduler, overwrite), observer)
            results = Results(folder.path)
        except BaseException:
            if scratch:
                shutil.rmtree(scratch, ignore_errors=True)
            raise
        if scratch:
            results._own_folder()
        return results

    def identify(self, *, backend: str = "auto") -> "Identification":
        """The best parameters for the study's data, as `mcstudy identify` finds them."""
        from mcstudy.workflows.identify.identifying import identify, prepare

        return identify(*prepare(self._table, self._name, self._folder), backend)

    def _with(self, table: dict[str, Any], name: str, folder: Path) -> Self:
        other = type(self)()
        other._table, other._name, other._folder = table, name, folder
        return other

    def __repr__(self) -> str:
        return f"<Study {self._name!r} with {', '.join(self._table)}>"


def _plain(value: Any, key: str = "") -> Any:
    """Converts NumPy's numbers, tuples, ranges and paths to what TOML would give. Samples stay as they are."""
    if isinstance(value, Mapping):
        return {str(name): _plain(each, str(name)) for name, each in value.items()}
    if key == "values" or key.endswith(".values"):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return str(value) if isinstance(value, Path) else value
