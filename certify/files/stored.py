"""What every binary format of arrays must settle before it reads any numbers."""

import math
from collections.abc import Collection, Sequence

from certify.model import limits
from certify.model.errors import InputError
from certify.model.fields import suggestion
from certify.model.matrices import size_text


def choose(variable: str | None, names: Collection[str]) -> str:
    """The variable asked for, or the only one that there is."""
    if not names:
        raise InputError("holds no variables")
    if variable is None and len(names) > 1:
        raise InputError(f'holds {", ".join(sorted(names)):.200}; choose one with var = "NAME"')
    if variable is not None and variable not in names:
        raise InputError(f"has no variable {variable!r:.60}; {suggestion(variable, names):.200}")
    return next(iter(names)) if variable is None else variable


def require_small(shape: Sequence[int]) -> None:
    """Refuse by its declared shape an array that a small, compressed file could hold."""
    if math.prod(max(1, int(side)) for side in shape) > limits.ARRAY_ENTRIES:
        raise InputError(
            f"holds a {size_text(tuple(shape))} array; the limit is {limits.ARRAY_ENTRIES:,} entries"
        )
