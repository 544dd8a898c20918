"""What every method stands on: the problem, the gate, differences and reasons to stop."""
