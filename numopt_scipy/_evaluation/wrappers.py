"""Sees through a wrapper that only counts or logs calls, so that a journal takes it for no change.

Calling it to compare values would cost a call, so its source is read. What is not plainly such a
wrapper, as `-f(x)` or `f(2 * x)`, counts as a function of its own.
"""

import ast
import inspect
import textwrap
from types import FunctionType
from typing import Any


def wrapped_by(function: Any) -> Any:
    """The function whose result this one hands on, for the same arguments; otherwise None."""
    owner = None
    if inspect.ismethod(function):
        owner, function = function.__self__, function.__func__
    elif not isinstance(function, FunctionType):
        owner, function = function, type(function).__call__
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function.__code__))).body
        scope = function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)
    except (AttributeError, OSError, SyntaxError, TypeError, ValueError):  # no source to be read
        return None
    if not isinstance(definition, ast.FunctionDef) or (len(definition.body) == 1 and owner is None):
        return None
    signature = definition.args
    names = [parameter.arg for parameter in signature.posonlyargs + signature.args]
    own_name = names.pop(0) if owner is not None and names else None
    names += [f"*{signature.vararg.arg}"] if signature.vararg else []
    names += [f"**{signature.kwarg.arg}"] if signature.kwarg else []
    call = _returned_call(definition)
    if call is None or list(map(ast.unparse, [*call.args, *call.keywords])) != names:
        return None
    if any(_assignments(definition, name.lstrip("*")) for name in names):
        return None
    match call.func:
        case ast.Name(name) if not _assignments(definition, name):
            return scope.get(name)
        case ast.Attribute(ast.Name(name), attribute) if name == own_name:
            return getattr(owner, "__dict__", {}).get(attribute)
    return None


def _returned_call(definition: ast.FunctionDef) -> ast.Call | None:
    """The call in the only `return f(...)`, or in `value = f(...)` before `return value`."""
    match [node.value for node in ast.walk(definition) if isinstance(node, ast.Return)]:
        case [ast.Call() as call]:
            return call
        case [ast.Name(name)] if _assignments(definition, name) == 1:
            for node in ast.walk(definition):
                match node:
                    case ast.Assign([ast.Name(target)], ast.Call() as call) if target == name:
                        return call
    return None


def _assignments(definition: ast.FunctionDef, name: str) -> int:
    """How often the variable, or an entry of it, is written."""
    count = 0
    for node in ast.walk(definition):
        match node:
            case ast.Name(found, ast.Store()) | ast.Subscript(ast.Name(found), _, ast.Store()):
                count += found == name
    return count
