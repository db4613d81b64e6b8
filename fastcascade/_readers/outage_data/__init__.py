"""Outage rates and probabilities: `sources.read_outage_data`.

`headings` declares the table, and `entry` reads a line of it. `components` and `classes` find
what a line is about, and `repairs` stands in for the times that no line gives.
"""
