"""Controllers as C99: `export` says who gets code, `interface` names it, `header` and `source` write it."""
