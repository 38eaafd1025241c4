"""Each filter's treatment of yielding in plain NumPy, for two elasto-plastic storeys with both displacements measured.

The quantities are x, v and f of each storey, then k, c and Fy of each. A storey's mode is 0 while it is elastic, and
the sign of its force while it yields.
"""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq
from scipy.stats import multivariate_normal

from tests.support.reference import jacobian, sigma_points

X, V, F, K, C, FY = (np.array([first, first + 3]) for first in (0, 1, 2, 6, 7, 8))
QUANTITIES = [f"{name}_{storey}" for names in ("xvf", ("k", "c", "Fy")) for storey in (1, 2) for name in names]
H = np.eye(12)[X]


def stretching(q):
    return np.array([q[1], q[4] - q[1]])


def modes(q):
    side = np.sign(q[F])
    return np.where((np.abs(q[F]) >= q[FY]) & (side * stretching(q) > 0), side, 0)


def returned(q, held=None):
    """Forces beyond their limit put back on it, or with modes that are held, the yielding ones."""
    side = np.where(np.abs(q[F].real) > q[FY].real, np.sign(q[F].real), 0) if held is None else held
    q = q.copy()
    q[F] = np.where(side != 0, side * q[FY], q[F])
    return q


def step(q, u, slope, h, held=None):
    def rate(point, time):
        point, change = returned(point, held), np.zeros_like(point)
        shear = point[F] + point[C] * stretching(point)
        change[X], change[F] = point[V], point[K] * stretching(point)
        change[V] = np.array([shear[1] - shear[0], -shear[1]]) - (u + slope * time)
        return change

    q = returned(q, held)
    k1 = rate(q, 0)
    k2 = rate(q + h / 2 * k1, h / 2)
    k3 = rate(q + h / 2 * k2, h / 2)
    k4 = rate(q + h * k3, h)
    return returned(q + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4), held)


def pieces_between_events(q, u, slope, h):
    pieces, held = [], modes(q)
    while True:

        def margin(time, storey, q=q, u=u, held=held):
            """Negative once the storey has left its mode."""
            end = step(q, u, slope, time, held)
            inside = held[storey] * stretching(end)[storey] if held[storey] else end[FY][storey] - abs(end[F][storey])
            return inside if time else 1.0

        left = [storey for storey in range(2) if margin(h, storey) < 0]
        if not left:
            return [*pieces, (h, held)]
        time, storey = min((brentq(margin, 0, h, args=(storey,), xtol=1e-16), storey) for storey in left)
        pieces.append((time, held))
        q, u, h, held = step(q, u, slope, time, held), u + slope * time, h - time, held.copy()
        held[storey] = 0 if held[storey] else np.sign(q[F][storey])


def extended_prediction(setup, q, P, u, slope, locate_events):
    pieces = [(setup.dt, None)]
    if locate_events and np.any((modes(q) != 0) != (modes(step(q, u, slope, setup.dt)) != 0)):
        pieces = pieces_between_events(q, u, slope, setup.dt)

    def follow(z):
        q, u = z[:12], z[12]
        for h, held in pieces:
            q, u = step(q, u, slope, h, held), u + slope * h
        return returned(q)

    J, ahead = jacobian(follow, np.append(q, u)), follow(np.append(q, u))
    return ahead, J[:, :12] @ P @ J[:, :12].T + np.outer(J[:, 12], J[:, 12]) * setup.input_std**2, modes(ahead)


def unscented_prediction(setup, q, P, u, slope):
    points, inputs, mean_weights, weights = sigma_points(setup, q, P, np.array([u]))
    moved = np.array([step(point, noisy[0], slope, setup.dt) for point, noisy in zip(points, inputs, strict=True)])
    yielding, velocity = np.array([modes(each) != 0 for each in moved]), np.array([stretching(each) for each in moved])
    elastic, plastic = mean_weights @ (velocity * ~yielding), mean_weights @ (velocity * yielding)
    mean = mean_weights @ moved
    return (
        mean,
        (weights * (moved - mean).T) @ (moved - mean),
        np.where(abs(plastic) > abs(elastic), np.sign(plastic), 0),
    )


def run(name, setup, u, y):
    """Also counts the samples that yielded and the projections, to show that a test met them."""
    q, P, R = setup.mean.astype(float), np.diag(setup.std**2), np.diag(setup.output_std**2)
    mode, log_likelihood, yielded, projections = np.zeros(2), 0.0, np.zeros(2), 0
    for sample in range(len(u)):
        if sample:
            arguments = (setup, q, P, u[sample - 1], (u[sample] - u[sample - 1]) / setup.dt)
            q, P, mode = (
                unscented_prediction(*arguments) if "ukf" in name else extended_prediction(*arguments, name == "dekf")
            )
        frozen = np.where(mode != 0, K, FY) if name.startswith("d") else []
        growth = setup.drift**2 * setup.dt * (sample > 0)
        growth[frozen] = 0
        walks = np.eye(12)
        if name == "dekf":
            walks[F, FY] = mode
        P = (P + P.T) / 2 + walks @ np.diag(growth) @ walks.T
        yielded += mode != 0
        log_likelihood += multivariate_normal(H @ q, H @ P @ H.T + R).logpdf(y[sample])

        # While it yields, the DEKF also knows that a storey's force is its limit: one more row, with no noise.
        tied = np.flatnonzero(mode) if name == "dekf" else []
        rows = np.vstack([H, *(np.eye(12)[F[i]] - mode[i] * np.eye(12)[FY[i]] for i in tied)])
        Pxy, Pyy = P @ rows.T, rows @ P @ rows.T + np.pad(R, (0, len(tied)))
        gain = np.linalg.solve(Pyy, Pxy.T).T
        gain[frozen] = 0
        q = q + gain @ (np.pad(y[sample], (0, len(tied))) - rows @ q)
        P = P - (gain @ Pxy.T + Pxy @ gain.T - gain @ Pyy @ gain.T)
        projections += len(tied)

        for i in range(2 * (name == "ekf")):
            if abs(q[F[i]]) > q[FY[i]]:
                D = np.sign(q[F[i]]) * np.eye(12)[F[i]] - np.eye(12)[FY[i]]
                Y = P @ D / (D @ P @ D)
                q, P = q - Y * (D @ q), (np.eye(12) - np.outer(Y, D)) @ P @ (np.eye(12) - np.outer(Y, D)).T
                projections += 1
        if "ekf" in name:
            q = returned(returned(q, mode) if name == "dekf" else q)
    return SimpleNamespace(
        mean=q, covariance=P, log_likelihood=log_likelihood, yielded=yielded, projections=projections
    )
