"""DC flow on factors that are computed once.

It offers the `Network`, the `Outages` and `Islands` of a state, and their `Flows`.
"""
