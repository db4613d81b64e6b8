"""Users' files, with a folder for each format.

`sources.read_grid` picks the reader for a grid, and `contingencies` reads lists of those. `tables`
is the one reader of spreadsheets, over which `outage_data`, `conditions`, `profile` and `storage`
declare their columns.
"""
