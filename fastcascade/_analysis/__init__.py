"""Questions put to a record: how its blackouts happen, and what would prevent them.

Each module offers the function behind a method of `Result`. Most start from the replayed `hits`.
"""
