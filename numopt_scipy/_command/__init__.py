"""The subcommands of `python -m numopt_scipy`."""
