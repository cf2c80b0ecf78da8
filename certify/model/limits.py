"""Sizes past which input is refused at once. All are well above real use."""

FILE_BYTES = 256 * 2**20
TEXT_BYTES = 32 * 2**20
VALUES = 10_000_000
ARRAY_ENTRIES = 2_000_000
NESTING = 40
CHANNELS = 512
STATES = 1000
TAPS = 5000
MATRIX_SIDE = 5000
TREE_NODES = 400_000
EXACT_DIGITS = 400
PARAMETERS = 64
PLANT_ORDER = 40

# Past these, a parametric problem is answered by the methods that still fit.
POLYNOMIAL_STATES = 80
POLYNOMIAL_TERMS = 150_000
POLYNOMIAL_WORK = 2**31
PENCIL_SIDE = 256
PENCIL_VERTICES = 4096
