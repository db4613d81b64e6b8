"""A grid as tables.

Readers fill a `Case`, directly or through `Rows`. `build_grid` checks it, whatever its format, and
gives the `GridTables` that everything above works on. `ConditionTables` edit them by the hour,
and `timing` finds from their `stamps` how long each lasts.
`listing` shows them to the user, and `changes` edits a copy and sends it through the same check.
"""
