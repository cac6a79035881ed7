"""The `dcdescent` command. It turns a config into calls of the library, and prints.

`main` is the entry point. `solve`, `fit` and `predict` are the jobs, each with its `run`. `sweep`
runs many of them, and `common` holds what they share.
"""
