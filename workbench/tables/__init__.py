"""Reading spreadsheets and text tables as people save them.

`sheets.read_sheets` gives the cells of a file, `headers` finds names among them, and `series.read_series`
reads named columns of numbers.
"""
