"""One module for each library, which runs in that library's own environment.

Each has `prepare(task, form, tol)`, which does what is not timed and returns two functions: the
work to time, and one that turns its result into the answer. A `tol` of None is the default.
Those that cross-validate have `prepare_search` too, whose answer is the held-out loss at each λ.
"""
