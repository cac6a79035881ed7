"""The k largest of d keys: found once, or kept up to date at O(log d) for each changed key.

Of equal keys, the one with the lower index counts as the larger.
"""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import inlined


def highest(scores: Floats, k: int, floor: float = -np.inf) -> Indices:
    """The indices of the k highest scores above `floor`, or of all those if they are fewer."""
    if k == 0:
        return np.empty(0, np.int64)
    # Partitioning is slow on many equal scores. A sample gives a bar that about 2k of them clear.
    sample, rank = np.sort(scores[::16]), k // 8 + 4
    bar = max(sample[-rank], floor) if rank <= len(sample) else floor
    candidates = np.flatnonzero(scores > bar)
    if len(candidates) < k and bar > floor:
        candidates = np.flatnonzero(scores > floor)
    if len(candidates) <= k:
        return candidates
    values = scores[candidates]
    last = np.sort(values)[-k]
    above = candidates[values > last]
    return np.concatenate([above, candidates[values == last][: k - len(above)]])


def largest(sizes: Floats, k: int) -> Indices:
    """The indices of the k largest positive sizes, or of all the positive ones if fewer."""
    return highest(sizes, k, 0.0)


class Heaps(NamedTuple):
    """Slots 0:k are a heap of the k largest, its least on top; k:d, of the rest, its greatest.

    A key in the second heap is filed under a ceiling. It moves only when it outgrows the ceiling or
    reaches the top, so most changes to the many small keys cost one comparison.
    """

    keys: Floats
    filed: Floats  # the value that each coordinate is ordered by
    members: Indices  # the coordinate in each slot
    slots: Indices  # the slot of each coordinate
    k: int


def build_heaps(keys: Floats, k: int) -> Floats:
    """The memory of the heaps over `keys`, as one array for `unpack`."""
    members = np.argsort(-keys, kind="stable")
    members[:k] = members[:k][::-1]
    slots = np.empty_like(members)
    slots[members] = np.arange(len(keys))
    return np.concatenate([keys, keys, members.view(np.float64), slots.view(np.float64)])


@inlined
def unpack(memory: Floats, k: int) -> Heaps:
    """View the memory from `build_heaps`."""
    d = memory.size // 4
    links = memory[2 * d :].view(np.int64)
    return Heaps(memory[:d], memory[d : 2 * d], links[:d], links[d:], k)


@inlined
def is_among_largest(heaps: Heaps, j: int) -> bool:
    """Whether key j is one of the k largest."""
    return heaps.slots[j] < heaps.k


@inlined
def _outranks(heaps: Heaps, a: int, b: int) -> bool:
    """Whether the coordinate in slot a is filed above the one in slot b."""
    i, j = heaps.members[a], heaps.members[b]
    return heaps.filed[i] > heaps.filed[j] or (heaps.filed[i] == heaps.filed[j] and i < j)


@inlined
def _swap(heaps: Heaps, a: int, b: int) -> None:
    i, j = heaps.members[a], heaps.members[b]
    heaps.members[a], heaps.members[b] = j, i
    heaps.slots[i], heaps.slots[j] = b, a


def _sift_slot(heaps: Heaps, slot: int) -> None:
    """Restore the order of the heap that holds `slot`."""
    greatest_first = slot >= heaps.k
    top, end = (heaps.k, heaps.keys.size) if greatest_first else (0, heaps.k)
    while slot > top:
        parent = top + (slot - top - 1) // 2
        if _outranks(heaps, slot, parent) != greatest_first:
            break
        _swap(heaps, slot, parent)
        slot = parent
    while 2 * slot - top + 1 < end:
        child = 2 * slot - top + 1
        if child + 1 < end and _outranks(heaps, child + 1, child) == greatest_first:
            child += 1
        if _outranks(heaps, child, slot) != greatest_first:
            break
        _swap(heaps, slot, child)
        slot = child


_sift = inlined(_sift_slot, forceinline=False)


@inlined
def set_key(heaps: Heaps, j: int, key: float) -> None:
    """Change one key, in amortised O(log d)."""
    k, slot = heaps.k, heaps.slots[j]
    heaps.keys[j] = key
    if k == 0 or k == heaps.keys.size or (slot >= k and key <= heaps.filed[j]):
        return
    ceiling = 0.25 * key + 0.75 * heaps.filed[heaps.members[0]]
    heaps.filed[j] = max(key, ceiling) if slot >= k else key
    _sift(heaps, slot)
    while _outranks(heaps, k, 0):
        challenger = heaps.members[k]
        if heaps.filed[challenger] > heaps.keys[challenger]:
            heaps.filed[challenger] = heaps.keys[challenger]
        else:
            _swap(heaps, 0, k)
            _sift(heaps, 0)
        _sift(heaps, k)
