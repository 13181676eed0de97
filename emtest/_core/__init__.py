"""What every layer shares: input checks, settings, results. No likelihood or optimiser."""
