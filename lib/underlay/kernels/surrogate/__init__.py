"""Algorithm 1, compiled. Each iteration maximises the surrogate (14), which is problem (15).

loop.py             Table I
interior_point.py   one solve of (15)
warm_start.py       the next solve, from the last
linear_algebra.py   Cholesky's method, in place
"""
