"""The benchmark suites: rare-event `problems` and their `scoring`, and `speed` beside a HiGHS loop.

The `studies` and their `conditions` are built with the public API alone.
"""
