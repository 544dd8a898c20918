"""One module a suite: a docstring whose first line says what it shows, and `main(argv)`."""
