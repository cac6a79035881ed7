"""Compiled column and block operations: the only place that tells dense from sparse. Private."""
