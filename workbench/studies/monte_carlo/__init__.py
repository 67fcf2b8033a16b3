"""Monte Carlo: the [uncertainty] table, its random draws, and the runs."""
