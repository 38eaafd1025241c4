"""Where the kernels and the shipped studies are."""

from pathlib import Path


def _folder(name: str) -> Path:
    # A wheel holds them inside the package, a checkout beside it.
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name


KERNELS = _folder("kernels")
STUDIES = _folder("studies")
