"""The largest spectral radius of ΔQ with |Δ| ≤ R element by element, by Jodorkovsky's methods.

``maps`` is a stack of closed-loop maps Q, of shape (count, inputs, outputs) for a plant's inputs and
outputs. ``radii`` is the stack of R, shaped like the plant. All results are floating point.
"""
