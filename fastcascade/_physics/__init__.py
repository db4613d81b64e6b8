"""What follows from an outage set: the shed and the flows.

It offers the `BasePoint` of a grid, the table of `RESPONSES`, and `Physics`, which answers for any
set from the cache, the kernels or Python. `DCPhysics` is the one for DC flow. A `Dispatcher` finds
base outputs, and `BasePoints` keeps those of each operating condition.
"""
