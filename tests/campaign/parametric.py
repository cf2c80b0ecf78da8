"""Random affine families, with intervals from the Kronecker sum's eigenvalues along rays."""

import itertools
import math

import numpy as np
import scipy.linalg

ORDERS = {"box": math.inf, "ball": 2, "diamond": 1}
SLACK = 1e-6


def family(rng, states, parameters, discrete=False):
    """A stable A0 and dense terms of full rank."""
    A0 = rng.normal(size=(states, states))
    values = np.linalg.eigvals(A0)
    if discrete:
        A0 *= rng.uniform(0.5, 0.95) / abs(values).max()
    else:
        A0 -= (values.real.max() + rng.uniform(0.1, 1.5)) * np.eye(states)
    return A0, rng.normal(size=(parameters, states, states))


def edge_family(rng, states, parameters):
    """A family whose box meets instability inside an edge, well before any corner does.

    The leading block has the eigenvalues −1 + q₂ ± √(1 − 16q₁²)/2. The rest is a small random coupling,
    and a rotation hides the structure.
    """
    matrices = 0.02 * rng.normal(size=(parameters + 1, states, states))
    matrices[0] -= np.diag([1, 1, *rng.uniform(2, 4, states - 2)])
    matrices[:3, :2, :2] += [[[0, 0.5], [0.5, 0]], [[0, 2], [-2, 0]], np.eye(2)]
    rotation = np.linalg.qr(rng.normal(size=(states, states)))[0]
    A0, *A = rotation @ matrices @ rotation.T
    return A0, np.array(A)


def excess(A0, A, points, discrete=False):
    values = np.linalg.eigvals(A0 + np.tensordot(points, A, 1))
    return (abs(values) - 1 if discrete else values.real).max(axis=-1)


def corners(parameters):
    return np.array(list(itertools.product((-1.0, 1.0), repeat=parameters)))


def directions(rng, parameters, region, count):
    """Points of norm 1: corners, axes, points on edges and faces, and others."""
    clipped = np.clip(rng.normal(size=(count, parameters)) * rng.choice([0.3, 3], (count, 1)), -1, 1)
    points = np.vstack([corners(parameters), np.eye(parameters), -np.eye(parameters), clipped])
    return points / np.linalg.norm(points, ORDERS[region], axis=1, keepdims=True)


def first_crossing(A0, B, discrete=False):
    """The least t > 0 at which A0 + tB has eigenvalues with λ + μ = 0, or λμ = 1."""
    unit = np.eye(len(A0))
    if discrete:
        ones = np.kron(unit, unit)
        nominal = np.block([[ones, np.kron(A0, unit)], [np.kron(unit, A0), ones]])
        change = np.block([[0 * ones, np.kron(B, unit)], [np.kron(unit, B), 0 * ones]])
    else:
        nominal, change = (np.kron(M, unit) + np.kron(unit, M) for M in (A0, B))
    inverses = np.linalg.eigvals(-np.linalg.solve(nominal, change))
    largest = inverses.real[abs(inverses.imag) <= 1e-9 * abs(inverses)].max(initial=0)
    return 1 / largest if largest > 1e-7 else math.inf


def by_rays(rng, A0, A, region, discrete, count):
    rays = directions(rng, len(A), region, count)
    return min(first_crossing(A0, np.tensordot(ray, A, 1), discrete) for ray in rays)


def by_norms(A0, A, discrete):
    """A crude lower bound for every region, from the norms in which A0 contracts."""
    unit = np.eye(len(A0))
    if not discrete:
        P = scipy.linalg.solve_continuous_lyapunov(A0.T, -2 * unit)
        return 1 / max(1e-9, sum(np.linalg.norm(P @ term, 2) for term in A))
    root = np.linalg.cholesky(scipy.linalg.solve_discrete_lyapunov(A0.T, unit)).T
    nominal, *terms = np.linalg.norm(root @ np.array([A0, *A]) @ np.linalg.inv(root), 2, axis=(1, 2))
    return (1 - nominal) / max(1e-9, sum(terms))


def case(rng):
    states, parameters, discrete = int(rng.integers(1, 5)), int(rng.integers(1, 4)), rng.random() < 0.4
    A0, A = family(rng, states, parameters, discrete)
    region, style = str(rng.choice(list(ORDERS))), rng.integers(8)
    if style == 0:
        A = A[:, :, :1] @ rng.normal(size=(parameters, 1, states))
    elif style == 1:
        A *= rng.random(A.shape) < 0.4
    elif style == 2:
        A0, A = 0.5 * np.eye(states, k=1) - 0.5 * np.eye(states), np.triu(A, rng.integers(2))
    elif style == 3 and not discrete and parameters > 1:
        A0, A = edge_family(rng, 4, parameters)
    if style == 4:
        A0, low, high = A0 + 20 * np.eye(states), 0.0, 0.0
    else:
        high = by_rays(rng, A0, A, region, discrete, 20)
        low = min(high, 1e6) if parameters == 1 else by_norms(A0, A, discrete)
    # Powers of two change the units of the states, of time and of q, and the radius only by the last.
    units = 2.0 ** (rng.integers(-20, 21, len(A0)) * (rng.random() < 0.3))
    rate, size = 1.0 if discrete else 2.0 ** rng.choice([0, 0, -40, 40]), 2.0 ** rng.choice([0, 0, -30, 30])
    change = rate * units / units[:, None]
    problem = {"kind": "parametric", "A0": A0 * change, "A": A * change / size, "region": region}
    # A repeated root of the Kronecker determinant is found to only a few digits.
    slack = 1e-3 if style == 2 else SLACK
    return problem | ({"dt": 0.1} if discrete else {}), low * size * (1 - slack), high * size * (1 + slack)
