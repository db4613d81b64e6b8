"""CGMES, UCTE and XIIDM files, and any other network that pypowsybl holds: `case.read_case`."""
