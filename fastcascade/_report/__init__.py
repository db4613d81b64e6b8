"""A record for people: in words, in plots, and as a page.

It offers the text that the command line prints, the `drawing` behind `plots`, and in `page`,
`write_report` and `check_report`.
"""
