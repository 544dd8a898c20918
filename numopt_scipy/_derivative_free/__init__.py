"""Methods that use function values only."""
