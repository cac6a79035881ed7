"""A column's median, which fills its gaps. np.median would take longer than reading the file."""

import numpy as np

_SAMPLE = 10_000
_MARGIN = 200  # four standard deviations of the median's rank in such a sample


def median(values: np.ndarray) -> float:
    """Of finite values, and 0 if there are none."""
    if not values.size:
        return 0.0
    ranks = np.array([len(values) - 1, len(values)]) // 2
    if len(values) > 4 * _SAMPLE:
        # A sample brackets the median, and then only the values within need ordering.
        sample = np.sort(values[:: len(values) // _SAMPLE])
        low, high = sample[len(sample) // 2 + np.array([-_MARGIN, _MARGIN])]
        is_below = values < low
        within, n_below = values[~is_below & (values <= high)], np.count_nonzero(is_below)
        if n_below <= ranks[0] and ranks[1] < n_below + len(within):
            values, ranks = within, ranks - n_below
    return float((np.partition(values, ranks)[ranks] / 2).sum())
