"""Operating conditions from sheets and change tables: `sources.read_conditions`.

`sheet` and `change_table` each turn one source into a `Reading`, and `assembly` joins them.
A sheet's columns get their meaning from `headings`, `targets` and `figures`, and its rows their
names from `times`. `weather` turns the failure scales of regions into those of branches.
"""
