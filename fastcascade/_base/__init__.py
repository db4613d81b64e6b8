"""What every other folder uses, and that knows nothing of power grids.

It offers errors and warnings, checks on arguments, `Estimate` and `Table`, safe writing of files,
threads, and `Facade`, by which a public object holds its inner one.
"""
