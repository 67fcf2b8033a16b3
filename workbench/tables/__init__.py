"""Reading spreadsheets as people save them. `parameters.read_table` is the way in."""
