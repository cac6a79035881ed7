"""The Hydra config groups. This is a package so that Hydra finds them after an install."""
