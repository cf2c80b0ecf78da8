"""Scalings for repetitions too long for a full D: block diagonal, in the eigenvectors of their part of M."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from solvers.mu.scalings import Scalings
from solvers.mu.structure import Array, Block, Structure, adjoint

# The Newton system holds the square of the number of terms.
_MOST_TERMS = 2100
_WORST_BASIS = 1e5


@lru_cache(maxsize=32)
def affordable(structure: Structure) -> Structure:
    """The structure, with its longest repetitions cut into pieces if the Newton system needs that."""
    for longest in range(max(block.order for block in structure), 0, -1):
        pieces = []
        for block in structure:
            sizes = [min(longest, block.order - first) for first in range(0, block.order, longest)]
            pieces += [block] if len(sizes) == 1 else [Block(block.kind, size, size) for size in sizes]
        if sum(piece.order**2 * (5 if piece.kind == "real" else 3) for piece in pieces) <= _MOST_TERMS:
            break
    return Structure(tuple(pieces))


def by_pieces(search: Callable[[Array], Scalings], matrices: Array, structure: Structure) -> Scalings:
    """Scalings for ``structure``, from a search that gives them for ``affordable(structure)``."""
    pieces = affordable(structure)
    if len(pieces) == len(structure):
        return search(matrices)
    turned, inverses = matrices.copy(), []
    for block, outputs, inputs in structure.channels:
        if block.order == 1:
            inverses.append(np.ones((len(matrices), 1, 1)))
            continue
        basis = np.linalg.eig(matrices[:, outputs, inputs])[1]
        basis[~(np.linalg.cond(basis) < _WORST_BASIS)] = np.eye(block.order)
        inverses.append(np.linalg.inv(basis))
        turned[:, outputs] = inverses[-1] @ turned[:, outputs]
        turned[:, :, inputs] = turned[:, :, inputs] @ basis
    found = search(turned)
    left, _, twist = found.assembled(pieces)
    D, G = [], []
    for (block, outputs, inputs), inverse in zip(structure.channels, inverses, strict=True):
        D.append(adjoint(inverse) @ left[:, outputs, outputs][:, : block.order, : block.order] @ inverse)
        if block.kind == "real":
            G.append(adjoint(inverse) @ twist[:, inputs, outputs] @ inverse)
    return Scalings(found.bound, D, G, found.stalled)
