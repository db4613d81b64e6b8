"""pandapower nets: `net.from_net` gives a `Case` from a live one, and `net.read_json` from a file.

`saved` and `version_1` rebuild a net from JSON. The other modules each convert some of its tables.
"""
