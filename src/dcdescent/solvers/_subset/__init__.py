"""At most k features or groups: a `search` by continuation and swaps, and `refitting` its finds.

`swaps` prices the moves of single coefficients, and `group_swaps` those of `units` with several.
`pooled` brings the searches on a stored matrix into memory.
"""
