"""Random μ problems, with intervals from brute force and from SLICOT's AB13MD."""

import itertools
import math

import numpy as np
import slycot

SLACK = 1e-7


def shape(blocks):
    sizes = [np.broadcast_to(block["size"], 2) for block in blocks]
    return int(sum(size[1] for size in sizes)), int(sum(size[0] for size in sizes))


def gaussian(rng, *size):
    return rng.normal(size=size) + 1j * rng.normal(size=size)


def by_vertices(matrix):
    """μ of a real matrix with unrepeated real blocks: the determinant is multilinear, so corners decide."""
    signs = np.array(list(itertools.product((-1, 1), repeat=len(matrix))))
    values = np.linalg.eigvals(matrix * signs[:, None, :])
    return float(np.abs(values[values.imag == 0]).max(initial=0))


def by_quadratic(matrix):
    """μ of a complex 2×2 matrix with two real blocks: y = (1 − ax)/(d − x det M) must be real."""
    a, d, det = matrix[0, 0], matrix[1, 1], np.linalg.det(matrix)
    roots = np.roots(np.polymul([-a, 1], np.conj([-det, d])).imag)
    sizes = [max(abs(x), abs((1 - a * x) / (d - x * det))) for x in roots[roots.imag == 0].real]
    return 1 / min(sizes, default=math.inf)


def by_sampling(rng, matrix, blocks):
    """A lower bound: the spectral radius under random unitary complex blocks, with the real ones zero."""
    delta, row, column = np.zeros((300, *matrix.shape[::-1]), complex), 0, 0
    for block in blocks:
        rows, columns = np.broadcast_to(block["size"], 2)
        draws = gaussian(rng, 300, rows, columns)
        if block["type"] != "full":
            draws = draws[:, :1, :1] * np.eye(rows)
        draws /= np.linalg.norm(draws, 2, axis=(1, 2), keepdims=True)
        delta[:, row : row + rows, column : column + columns] = draws * (block["type"] != "real")
        row, column = row + rows, column + columns
    return float(np.abs(np.linalg.eigvals(matrix @ delta)).max())


def by_ab13md(matrix, blocks):
    """An upper bound, with repetitions freed and full blocks padded square, since AB13MD takes no others."""
    sizes, types, rows, columns = [], [], [], []
    for block in blocks:
        inputs, outputs = np.broadcast_to(block["size"], 2)
        rows += range(sum(sizes), sum(sizes) + outputs)
        columns += range(sum(sizes), sum(sizes) + inputs)
        pieces = [max(inputs, outputs)] if block["type"] == "full" else [1] * inputs
        sizes += pieces
        types += [1 if block["type"] == "real" else 2] * len(pieces)
    square = np.zeros((sum(sizes), sum(sizes)), complex)
    square[np.ix_(rows, columns)] = matrix
    if len(square) == 1:
        return abs(square[0, 0])  # AB13MD answers 0 for one real block on a real number.
    return float(slycot.ab13md(square, np.array(sizes), np.array(types))[0])


def _general(rng):
    blocks = []
    for kind in rng.choice(["real", "complex", "full"], rng.integers(1, 5)):
        size = rng.integers(1, 3, 2).tolist()
        blocks.append({"type": str(kind), "size": size if kind == "full" else size[0]})
    rows, columns = shape(blocks)
    matrix = gaussian(rng, rows, columns)
    style = rng.integers(6)
    if style == 0:
        matrix = matrix.real
    elif style == 1:
        matrix = np.outer(matrix[:, 0], gaussian(rng, columns))
    elif style == 2:
        matrix = np.triu(matrix, rng.integers(2))
    elif style == 3:
        matrix *= rng.random(matrix.shape) < 0.6
    low = by_sampling(rng, matrix, blocks)
    # A defective zero eigenvalue comes out as a root of the rounding error.
    return matrix, blocks, low if low > 1e-3 else 0.0, by_ab13md(matrix, blocks) + 1e-6


def _purely_real(rng):
    if rng.random() < 0.5:
        matrix = gaussian(rng, 2, 2)
        value = by_quadratic(matrix)
    else:
        matrix = rng.normal(size=[rng.integers(1, 6)] * 2)
        value = by_vertices(matrix)
    return matrix, [{"type": "real", "size": 1}] * len(matrix), value, value


def disguised(rng, matrix, blocks):
    """DMD⁻¹ for a D that commutes with Δ, in powers of two up to 1e±8 so that μ is exactly as it was."""
    left, right = [], []
    for block in blocks:
        inputs, outputs = np.broadcast_to(block["size"], 2)
        powers = rng.integers(-27, 28, 1 if block["type"] == "full" else inputs)
        left += list(np.broadcast_to(powers, outputs))
        right += list(np.broadcast_to(powers, inputs))
    return matrix * 2.0 ** np.subtract.outer(left, right)


def case(rng):
    matrix, blocks, low, high = (_purely_real if rng.random() < 0.3 else _general)(rng)
    if rng.random() < 0.3:
        matrix = disguised(rng, matrix, blocks)
    unit = 2.0 ** rng.choice([0, 0, 0, -200, 100])
    problem = {"kind": "mu", "matrix": matrix * unit, "blocks": blocks}
    return problem, low * unit * (1 - SLACK), high * unit * (1 + SLACK)
