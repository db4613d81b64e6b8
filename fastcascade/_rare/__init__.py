"""Rare levels: `estimation.estimate_levels`, and `bounds.find_bounds`, which needs no sampling.

`adaptation` learns a proposal in rounds. In each, the `search` adds `candidates` for triggers,
which `screening` solves and `probing` samples from; `mixture` makes a proposal of them; and
`pilots` draws from that, tilts the overloads by the `cross_entropy` method, and has `scoring` learn
when to split. `condition_search` chooses the operating conditions. `tuning` has all the constants.
"""
