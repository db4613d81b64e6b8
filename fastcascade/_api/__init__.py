"""The public `Grid`, `Model` and `Result`, and the functions that make them.

They check arguments, and hand the work to the inner objects of the folders below. Only
`fastcascade`'s own `__init__`, `plots`, `compiled` and the command line use this folder.
The search, the readers and the report are imported on first use, for a quicker start.
"""
