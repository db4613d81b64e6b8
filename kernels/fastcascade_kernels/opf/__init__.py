"""The base dispatch as a DC optimal power flow: economic, or secure against single outages.

`active_set` solves a `programme` of a few dense rows. `bids` gives it columns, `constraints` the
rows of the intact grid, and `security` those after outages. `dispatch` puts them together.
"""
