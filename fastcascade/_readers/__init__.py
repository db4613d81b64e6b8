"""Users' files, with a folder for each format.

`sources.read_grid` picks the reader for a grid, `sheets` reads outage data, load profiles and
storage, `conditions` reads operating conditions, and `contingencies` reads lists of those.
"""
