"""The compiled simulator: a loop's program becomes machine code that steps many runs side by side."""
