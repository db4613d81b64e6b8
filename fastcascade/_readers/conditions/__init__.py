"""Operating conditions from tables and MATPOWER's change tables: `sources.read_conditions`.

`sheet` and `change_table` each turn one source into a `Reading`, and `assembly` joins them.
A table's columns get their meaning from `headings`, `targets` and `figures`. `weather` turns the
failure scales of regions into those of branches.
"""
