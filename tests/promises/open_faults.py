"""The cases that a method is known to get wrong, as lines of `case: methods`.

Their tests are expected to fail. Delete a method when it is cured: `pytest -rX` lists those that
pass. A case is the `name` of an example, or the name of a test without `test_`.
"""

OPEN = """"""
