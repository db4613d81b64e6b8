"""MATPOWER cases: `read_m`, `read_mat` and, for a PYPOWER dict, `from_fields` give a `Case`."""
