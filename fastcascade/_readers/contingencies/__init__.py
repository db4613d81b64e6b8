"""Contingency lists: `sources.read_contingencies` reads PSS/E's and MATPOWER's.

`statements` splits PSS/E's files into words, `con` and `subsystems` follow their grammars,
`elements` finds what they name, and `automatic` expands SINGLE and DOUBLE. `contab` is MATPOWER's.
"""
