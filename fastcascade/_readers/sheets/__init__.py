"""Planners' spreadsheets: `outages.read_outage_data` and `profile.load_profile`.

`spreadsheet` and `cells` give rows of text. The others work out what each column means.
"""
