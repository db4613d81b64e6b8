"""What a run leaves, and the estimates that follow from it.

It offers the `Record`, with every sample or a `Summary`; saving, loading and merging records; and
`replay`, which draws any sample again.
"""
