"""One format a file, which is called as in `dataset.format`. `detection` finds them all.

A binary format has `OPENING`, a pattern of its first bytes, or `MEMBER`, one of a name in its zip
archive, and `read(source, wanted)`. It gets its file decompressed, unless it sets `UNPACKS`.
A text format has `matches(top)`, of the first lines, and `read_text(text, top, source, wanted)`.
"""
