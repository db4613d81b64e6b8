"""What follows from an outage set.

It offers `respond`, which answers from the cache or from a `State`, and entry points for batches of
sets and for a host's own code.
"""
