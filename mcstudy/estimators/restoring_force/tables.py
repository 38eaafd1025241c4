"""Identified restoring forces as lookup tables: a model that can be saved, linearised and simulated."""

import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError, suggest
from mcstudy.estimators.restoring_force.linearising import modes_of, node_places, slopes_of
from mcstudy.estimators.restoring_force.schema import RestoringForce
from mcstudy.portable.names import user_path
from mcstudy.text_files import read_text


@dataclass(frozen=True)
class ForceTables:
    """The structure v' = M^-1 (applied forces - f(z, v)) - ground, with each element's f as a table.

    Attributes:
        table: A row for each node: its element, part (elastic, dissipative or surface), z, v, force and std.
            The force is NaN at a node with too little data.
        inverse_inertia: M^-1.
        forces: For each input that is a force, its weight on each element.
        ground: Likewise for each input that is an acceleration of the ground.
    """

    table: pd.DataFrame
    inverse_inertia: list[list[float]]
    forces: dict[str, list[float]]
    ground: dict[str, list[float]]

    @classmethod
    def of(cls, section: RestoringForce, run: Mapping[str, Any]) -> Self:
        """Builds the tables from one run's variables in a store."""
        blocks = []
        for index, (z, v) in enumerate(zip(run["z"], run["v"], strict=True)):
            for part in section.parts:
                places = dict(zip("zv", node_places(part, z, v), strict=True))
                values = {"force": run[part][index].ravel(), "std": run[f"{part}_std"][index].ravel()}
                blocks.append(pd.DataFrame({"element": index + 1, "part": part, **places, **values}))
        return cls(pd.concat(blocks, ignore_index=True), section.inverse_inertia or [], section.forces, section.ground)

    def save(self, path: str | Path) -> None:
        """Writes the tables as CSV, under one comment line that holds the structure."""
        structure = json.dumps({key: getattr(self, key) for key in ("inverse_inertia", "forces", "ground")})
        user_path(path).write_text(
            f"# {structure}\n" + self.table.to_csv(index=False, lineterminator="\n"), encoding="utf-8"
        )

    @classmethod
    def load(cls, path: str | Path) -> Self:
        first, _, rest = read_text(user_path(path)).partition("\n")
        try:
            return cls(
                pd.read_csv(io.StringIO(rest))[["element", "part", "z", "v", "force", "std"]], **json.loads(first[1:])
            )
        except (ValueError, TypeError, KeyError):
            raise StudyError(f"{path} is not a file of force tables, as mcstudy writes them") from None

    def linearised(self) -> Floats:
        """Gives each element's stiffness and damping, from the plane that fits its table best."""
        return np.array([_slopes(nodes) for _, nodes in self.table.groupby("element")])

    def modes(self) -> pd.DataFrame:
        """The undamped frequencies of that linear structure, in cycles per unit time, and each mode's damping ratio."""
        frequency, ratio = modes_of(self.inverse_inertia, self.linearised())
        numbers = pd.RangeIndex(1, len(ratio) + 1, name="mode")
        return pd.DataFrame({"frequency": frequency, "damping_ratio": ratio}, numbers)

    def simulate(
        self, times: ArrayLike, inputs: Mapping[str, ArrayLike] | None = None, start: Mapping[str, float] | None = None
    ) -> pd.DataFrame:
        """Simulates z_j, v_j and the absolute acceleration a_j at the times. Inputs that are left out are 0.

        Tables are linear between nodes. Beyond them, and in their holes, they go on with the linearised slopes.
        """
        from scipy.integrate import solve_ivp

        t, n = np.asarray(times, float), len(self.inverse_inertia)
        names = [f"{kind}_{element}" for kind in "zva" for element in range(1, n + 1)]
        for given, known in ((inputs or {}, [*self.forces, *self.ground]), (start or {}, names[: 2 * n])):
            for name in given.keys() - known:
                raise StudyError(f"there is no input or state {name!r}{suggest(name, known)}")
        series = {name: np.asarray(values, float) for name, values in (inputs or {}).items()}
        for name, values in series.items():
            if values.shape != t.shape:
                raise StudyError(f"the input {name!r} has {values.size} samples for {t.size} times")
        lookups = [_lookup(nodes) for _, nodes in self.table.groupby("element")]
        applied, ground = (
            sum(
                (np.outer(np.array(weights[name]), values) for name, values in series.items() if name in weights),
                np.zeros((n, len(t))),
            )
            for weights in (self.forces, self.ground)
        )

        def acceleration(time: float, state: Floats) -> Floats:
            net = [np.interp(time, t, applied[j]) - lookups[j](state[j], state[n + j]) for j in range(n)]
            return np.asarray(np.dot(self.inverse_inertia, net))

        def rates(time: float, state: Floats) -> Floats:
            return np.concatenate(
                [state[n:], acceleration(time, state) - [np.interp(time, t, each) for each in ground]]
            )

        sizes = self.table[["z", "v"]].abs().groupby(self.table["element"]).max().to_numpy().T.ravel()
        first = [(start or {}).get(name, 0.0) for name in names[: 2 * n]]
        states = solve_ivp(
            rates, t[[0, -1]], first, t_eval=t, rtol=1e-4, atol=1e-6 * sizes, max_step=2 * np.diff(t).max()
        ).y.T
        accelerations = [acceleration(time, state) for time, state in zip(t, states, strict=False)]
        return pd.DataFrame(np.hstack([states, accelerations]), pd.Index(t[: len(states)], name="time"), names)


def _slopes(nodes: pd.DataFrame) -> Floats:
    return slopes_of(*nodes[["z", "v", "force"]].to_numpy().T)


def _lookup(nodes: pd.DataFrame) -> Callable[[float, float], float]:
    """The linearised force, plus what the table adds to it, which is held constant where the table ends."""
    from scipy.ndimage import distance_transform_edt, map_coordinates

    stiffness, damping = _slopes(nodes)
    nodes = nodes.assign(extra=nodes["force"] - stiffness * nodes["z"] - damping * nodes["v"])
    if (nodes["part"] != "surface").all():
        elastic, dissipative = (
            nodes[nodes["part"] == part].dropna()[[key, "extra"]].to_numpy().T.copy()
            for part, key in (("elastic", "z"), ("dissipative", "v"))
        )
        return lambda z, v: float(stiffness * z + damping * v + np.interp(z, *elastic) + np.interp(v, *dissipative))

    grid = nodes.pivot(index="z", columns="v", values="extra")
    zs, vs, extra = grid.index.to_numpy(), grid.columns.to_numpy(), grid.to_numpy()
    extra = extra[tuple(distance_transform_edt(np.isnan(extra), return_distances=False, return_indices=True))]

    def force(z: float, v: float) -> float:
        place = [[(z - zs[0]) / (zs[1] - zs[0])], [(v - vs[0]) / (vs[1] - vs[0])]]
        return float(stiffness * z + damping * v + map_coordinates(extra, place, order=1, mode="nearest")[0])

    return force
