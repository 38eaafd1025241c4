"""What ships with the package: the kernels, the studies and the ground motions."""

from pathlib import Path


def _folder(name: str) -> Path:
    # A wheel holds them inside the package, a checkout beside it.
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name


KERNELS = _folder("kernels")
STUDIES = _folder("studies")
RECORDS = {"el_centro": "El Centro 1940, north-south, recorded by the US Coast and Geodetic Survey"}
