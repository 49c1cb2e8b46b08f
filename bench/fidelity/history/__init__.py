"""The history beside SZ3 and ZFP, which compress each step alone.

A `flow` is every step of one field. It is recorded from a solver, or made by `turbulence`, `blob`
or `waves`. The `product` keeps it and reads it back. The `peers` compress the arrays that `layouts`
makes of each step. `scores` compares the bytes, `speed` the CPU time, `whole_run` the bytes of SZ3
with time as an axis, and `quota` the bounds under a budget.
"""
