"""Chronological simulation: failures, repairs, cascades, restoration and storage, in time.

Time is in hours from the start of a replication, and rates are for an hour.
"""
