"""Following a path of small models, with one compiled call for each λ.

A step of such a path takes microseconds of arithmetic, and `WorkingSet` would spend ten times that
in Python. `corrector` takes its Newton steps for the ordinary case alone, to the same optimality,
and `quadratic` minimises their models. `follower` hands every other case to the solver.
"""
