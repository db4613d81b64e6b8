"""PyPSA networks: `case.read_case` and `snapshots.read_snapshots`.

PyPSA itself is never imported, since it needs another version of pandas than pandapower does.
`network` reads its tables from an object or a file, and `branches` and `injections` work them out.
"""
