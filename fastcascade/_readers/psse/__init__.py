"""PSS/E cases: `raw.read_raw` gives a `Case` from RAW or RAWX.

`records` and `rawx` turn either into the same records, and `revision` tells their layout.
"""
