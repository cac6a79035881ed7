"""At most k features: a `search` by continuation and `swaps`, and the `refitting` of its finds."""
