"""Finding the ways to a rare level, and sampling them until the error is small.

`estimate` has `rounds` learn a proposal. In each round the `search` adds `candidates` for triggers,
which `screening` solves and `probing` follows up; `mixture` makes a proposal of them; and `pilots`
draws from that, and has `fitting` learn how to steer the overloads.
"""
