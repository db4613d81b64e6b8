"""The one reader of users' tables. Each kind of table is a `Schema` of `Field`s over it.

sources, sheet    a file or a DataFrame, as rows of text (with workbook, frames, rows and cells)
header            which rows hold the headings
fields, units     what a heading means, and in which unit; `meanings` has the user's own word
table, line       the columns and the rows of data, and an account of what was passed over
times, spacing    when each row is, and how long it lasts; `clocks` compares two sources
reshape           tables that do not have one row for each time
"""
