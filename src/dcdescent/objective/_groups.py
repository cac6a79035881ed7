"""The partition of the columns into groups, and what follows from it for vectors."""

import functools
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.proximal import GroupTerm
from dcdescent.penalties import Grouped, Penalty


class Groups(NamedTuple):
    """A partition of the columns, for a penalty on the groups' norms."""

    labels: Indices  # each column's group, from 0 on
    weights: Floats  # each group's w
    l1_ratio: float  # the share of the penalty that stays on single coefficients


class Grouping:
    """`Groups` applied to vectors, whose entry j·K + o is column j's for output o.

    All the penalties of a path share one, so that nothing here is computed twice.
    """

    def __init__(self, groups: Groups, factors: Floats, n_outputs: int) -> None:
        self.groups, self.column_factors, self.n_outputs = groups, factors, n_outputs
        self.n_groups = len(groups.weights)

    @classmethod
    def of(cls, penalty: Penalty, factors: Floats, n_outputs: int) -> "Grouping | None":
        """A penalty's groups. With several outputs and none given, each column is one."""
        d = len(factors)
        if not isinstance(penalty, Grouped):
            if n_outputs == 1:
                return None
            return cls(Groups(np.arange(d, dtype=np.int64), np.ones(d), 0.0), factors, n_outputs)
        codes, given = penalty.labels.codes, penalty.group_weights
        if len(codes) != d:
            raise InputError(
                f"groups has {len(codes)} labels, but there are {d} columns. Each column needs one."
            )
        weights = np.sqrt(np.bincount(codes)) if given is None else np.asarray(given)
        grouping = cls(Groups(codes, weights, float(penalty.l1_ratio)), factors, n_outputs)
        differs = factors != factors[grouping.first_columns][codes]
        if differs.any():
            j = int(np.argmax(differs))
            first = grouping.first_columns[codes[j]]
            raise InputError(
                f"penalty_factor must be the same within a group, but in the group "
                f"{penalty.labels[j]!r} column {first} has {factors[first]:g} and column {j} has "
                f"{factors[j]:g}."
            )
        return grouping

    def restricted(self, columns: Indices) -> "Grouping":
        """The groups of some columns, which must be whole groups."""
        kept, labels = np.unique(self.groups.labels[columns], return_inverse=True)
        groups = Groups(labels, self.groups.weights[kept], self.groups.l1_ratio)
        return Grouping(groups, self.column_factors[columns], self.n_outputs)

    @functools.cached_property
    def first_columns(self) -> Indices:
        """Each group's first column."""
        labels = self.groups.labels
        first = np.full(self.n_groups, len(labels))
        np.minimum.at(first, labels, np.arange(len(labels)))
        return first

    @functools.cached_property
    def order(self) -> Indices | None:
        """The columns group by group, in the order of first columns. None if they lie so."""
        keys = self.first_columns[self.groups.labels]
        return None if (keys[1:] >= keys[:-1]).all() else np.argsort(keys, kind="stable")

    @functools.cached_property
    def entry_labels(self) -> Indices:
        """The group of each entry of a vector."""
        return np.repeat(self.groups.labels, self.n_outputs)

    @functools.cached_property
    def size_factors(self) -> Floats:
        """c_g·w_g², the factor on ψ of a group's size."""
        return self.column_factors[self.first_columns] * self.groups.weights**2

    @functools.cached_property
    def inverse_weights(self) -> Floats:
        """1/w_g, or 0 where the norm is not penalised."""
        weights = self.groups.weights
        return np.divide(1.0, weights, out=np.zeros(self.n_groups), where=weights > 0)

    @functools.cached_property
    def for_kernels(self) -> GroupTerm:
        """The groups as they lie in `order`."""
        order = np.empty(0, np.int64) if self.order is None else entries(self.order, self.n_outputs)
        labels = self.entry_labels[order] if order.size else self.entry_labels
        bounds = np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [len(labels)]])
        stops = np.repeat(bounds[1:], np.diff(bounds))
        return GroupTerm(order, stops, self.groups.weights[labels], self.groups.l1_ratio, 0.0)

    def norms(self, x: Floats) -> Floats:
        """‖x_g‖ for each group."""
        return np.sqrt(np.bincount(self.entry_labels, x * x, self.n_groups))

    def sizes(self, x: Floats) -> Floats:
        """‖x_g‖/w_g for each group: what ψ is applied to."""
        return self.norms(x) * self.inverse_weights

    def directions(self, x: Floats) -> Floats:
        """x_g/‖x_g‖ in each group, or zeros."""
        norms = self.norms(x)[self.entry_labels]
        return np.divide(x, norms, out=np.zeros(len(x)), where=norms > 0)

    def largest(self, values: Floats) -> Floats:
        """For each entry, the largest of these non-negative values in its group."""
        largest = np.zeros(self.n_groups)
        np.maximum.at(largest, self.entry_labels, values)
        return largest[self.entry_labels]


def entries(columns: Indices, n_outputs: int) -> Indices:
    """Where a vector holds the coefficients of these columns."""
    return (n_outputs * columns[:, None] + np.arange(n_outputs)).reshape(-1)
