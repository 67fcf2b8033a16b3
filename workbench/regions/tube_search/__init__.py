"""The search for tubes: boxes that follow a set of runs. `checker/tubes/` checks what it finds."""
