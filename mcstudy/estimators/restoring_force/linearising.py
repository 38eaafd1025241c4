"""The linear structure that fits some restoring forces best, and its modes. Any leading axes count runs."""

import numpy as np

from mcstudy.engine.state import Floats


def node_places(part: str, z: Floats, v: Floats) -> Floats:
    """The z and the v of each node of a curve or a surface, from those along its axes."""
    if part == "surface":
        return np.array([np.repeat(z, v.shape[-1], axis=-1), np.tile(v, z.shape[-1])])
    return np.array([z, np.zeros_like(z)] if part == "elastic" else [np.zeros_like(v), v])


def slopes_of(z: Floats, v: Floats, force: Floats) -> Floats:
    """The stiffness and damping of the plane that fits the nodes best. A node whose force is NaN is left out."""
    is_known = ~np.isnan(force)
    design = np.stack([np.ones_like(z), z, v], axis=-2) * is_known[..., None, :]
    scale = np.abs(design).max(axis=-1, keepdims=True)
    design /= scale
    plane = np.linalg.pinv(design @ design.mT) @ (design @ np.nan_to_num(force)[..., None]) / scale
    return np.asarray(plane[..., 1:, 0])


def modes_of(inverse_inertia: list[list[float]], slopes: Floats) -> tuple[Floats, Floats]:
    """The undamped frequencies, in cycles per unit time, and each mode's damping ratio."""
    stiffness, damping, root = slopes[..., :1], slopes[..., 1:], np.linalg.cholesky(inverse_inertia)
    squares, shapes = np.linalg.eigh(root.T @ (stiffness * root))
    frequency = np.sqrt(np.where(squares > 0, squares, np.nan))
    return frequency / (2 * np.pi), np.sum(damping * (root @ shapes) ** 2, axis=-2) / (2 * frequency)
