"""Running a design, the report folder that holds its results, and re-checking that folder."""
