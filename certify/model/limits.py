"""Sizes past which input is refused at once. All are well above real use."""

FILE_BYTES = 256 * 2**20
NESTING = 40
CHANNELS = 512
STATES = 1000
TAPS = 5000
MATRIX_SIDE = 5000
TREE_NODES = 400_000
EXACT_DIGITS = 400
