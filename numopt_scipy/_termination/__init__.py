"""When a nonlinear run may claim success.

A method iterates until its own model passes the `StoppingTest`, or until it finds no lower point.
Either may be a mistake, so it hands a `Candidate` to `verify`, with the list of checks that suits
its family. The answer is a `Stop`, or a `Resume` with the point to go on from.

Each check first looks at the evidence that the run has left, and calls the user's function only
where that is missing.
"""
