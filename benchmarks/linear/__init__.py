"""Problems and independent checks for the linear programming suites and tests."""
