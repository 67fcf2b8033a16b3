"""What a design is put through: scenarios, requirements, sweeps, tuning and Monte Carlo."""
