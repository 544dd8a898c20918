"""Run `minimize` methods on sets of problems, count their calls by wrapping, and judge them.

`problem` says what a problem is; `more_wild` and `cutest` supply them. `solvers` runs ours and
the peers through a `meter` under the rules of a `contest`, and `run` turns that into a `record`,
with the verdict of `stationarity`. `cache` keeps the peers' records, `tables` and `profiles` show
them, and `command` is the command line that the suites share. The time cap needs a POSIX system.
"""
