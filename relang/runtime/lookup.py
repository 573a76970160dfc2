"""What a name, a call or a member stands for."""

from __future__ import annotations

from functools import cache

from relang.errors import RelangError, nearest
from relang.runtime.builtins import Builtin, Unsolved
from relang.runtime.closures import Closure
from relang.runtime.deferred import CallSite, Expression
from relang.runtime.scope import Scope, links
from relang.semantics.modules import Definition
from relang.syntax.tree import Node, call_arguments
from relang.values.lists import as_value, described, is_list, list_of
from relang.values.objects import Function, Object, Value
from relang.values.tables import Table


def value_named(node: Node, scope: Scope) -> Value:
    name = node.text
    value = scope.local(name)
    if value is not None:
        return value
    found = scope.module.value(name) or scope.program.library.find(name)
    return _value_of(found, node, scope)


def function_named(node: Node, scope: Scope) -> Value:
    """A call looks for functions first, and only then for a value that may turn out to be one."""
    return _value_of(_callee(node, scope), node, scope)


def _callee(node: Node, scope: Scope) -> Value:
    name = node.text
    found = scope.module.function(name) or scope.program.library.find(name)
    frames = scope.frames
    while frames:
        names, frames = frames
        # Columns and a block's values are read only as a last resort: they may be costly, or may
        # be defined by this very call, as in `let mean = mean(times)`.
        plain = names if type(names) is dict else ()
        is_searched = found is None or name in getattr(names, "functions", plain)
        if is_searched and name in names and isinstance(names[name], Function):
            return names[name]
    if found is None:
        return value_named(node, scope)
    return scope.program.value_of(found, scope) if isinstance(found, Definition) else found


def _value_of(found: Value | None, node: Node, scope: Scope) -> Value:
    if isinstance(found, Definition):
        return scope.program.value_of(found, scope)
    if isinstance(found, Builtin) and found.site is None:
        return Builtin(found.name, found.function, found.solves, (node, scope))
    if found is not None:
        return found
    known = scope.module.visible_names().union(*links(scope.frames))
    near = nearest(node.text, known) or nearest(node.text, scope.program.library.names())
    raise RelangError("names.unknown", node.span, name=node.text, near=near)


def call(node: Node, scope: Scope) -> Value:
    positional, named = [], {}
    for argument in call_arguments(node.children[1:]):
        if argument.kind == "named":
            name = argument.children[0]
            if name.text in named:
                raise RelangError("names.repeated", name.span, name=name.text)
            named[name.text] = Expression(argument.children[1], scope)
        else:
            positional.append(Expression(argument, scope))
    site = CallSite(node, scope)
    if watcher := scope.program.watcher:
        return watcher.called(site, lambda: _call_at(site, positional, named))
    return _call_at(site, positional, named)


def _call_at(site: CallSite, positional: list[Expression], named: dict[str, Expression]) -> Value:
    callee, scope = site.node.children[0], site.scope
    if callee.kind == "member":
        owner = scope.evaluate(callee.children[0])
        return _member_called(owner, callee.children[1], (positional, named), site)
    function = _callee(callee, scope) if callee.kind == "name" else scope.evaluate(callee)
    return _called(function, positional, named, site)


def member(node: Node, scope: Scope) -> Value:
    owner = scope.evaluate(node.children[0])
    return _member_called(owner, node.children[1], None, CallSite(node, scope))


Arguments = tuple[list[Expression], dict[str, Expression]]


def _called(
    function: Value, positional: list[Expression], named: dict[str, Expression], site: CallSite
) -> Value:
    if isinstance(function, Builtin):
        return function.called(positional, named, site)
    if not isinstance(function, Function):
        raise RelangError("calls.not_function", found=described(function))
    values = [argument.value() for argument in positional]
    named_values = {name: argument.value() for name, argument in named.items()}
    if isinstance(function, Closure):
        path = (site.node.ordinal, site.scope.path)
        return function.called(values, named_values, site.scope.stream, path)
    return as_value(function(*values, **named_values))


def _member_called(owner: Value, name: Node, arguments: Arguments | None, site: CallSite) -> Value:
    """`x.m` is `x.m()`, unless `m` needs arguments: then it is the function itself."""
    if not isinstance(owner, Object):
        if not isinstance(owner, tuple) or not all(isinstance(x, Object | tuple) for x in owner):
            raise _no_member(owner, name, site.scope)
        sites = (CallSite(site.node, site.scope.turn(k, {})) for k in range(len(owner)))
        return list_of([_member_called(x, name, arguments, next(sites)) for x in owner])
    if owner.solves and not site.scope.program.is_solving:
        if name.text not in member_names(owner):
            raise _no_member(owner, name, site.scope)
        raise Unsolved
    field = owner.field(name.text)
    is_method_call = arguments and any(arguments) and name.text in _methods(type(owner))  # type: ignore[arg-type]
    if field is not None and not (is_method_call and isinstance(owner, Table)):
        field = as_value(field)
        if isinstance(field, Function) and arguments is not None:
            return _called(field, *arguments, site)
        if arguments is not None and any(arguments):
            raise RelangError("calls.takes_no_arguments", name=name.text, found=described(field))
        return field
    method = method_of(owner, name.text, (site.node, site.scope))
    if method is None:
        raise _no_member(owner, name, site.scope)
    if arguments is None and method.signature.required:
        return method
    return method.called(*(arguments or ([], {})), site)


@cache
def _methods(kind: type) -> dict[str, str]:
    """The Python name of each member. An override is a member without being marked again."""
    marked = (n for base in kind.__mro__ for n, m in vars(base).items() if hasattr(m, "is_member"))
    return {name.removesuffix("_"): name for name in marked}


def method_of(owner: Object, name: str, site: tuple[Node, Scope] | None = None) -> Builtin | None:
    python_name = _methods(type(owner)).get(name)  # type: ignore[arg-type]
    return Builtin(name, getattr(owner, python_name), site=site) if python_name else None


def member_names(owner: Value) -> list[str]:
    if not isinstance(owner, Object):
        return []
    return sorted({*owner.field_names(), *_methods(type(owner))})  # type: ignore[arg-type]


def _no_member(owner: Value, name: Node, scope: Scope) -> RelangError:
    known = member_names(owner)
    facts = {"name": name.text, "owner": described(owner), "near": nearest(name.text, known)}
    if is_list(owner) and scope.program.library.has(name.text):
        return RelangError("names.function_as_member", name.span, **facts)
    code = "names.member_of" if known else "names.member"
    return RelangError(code, name.span, known=", ".join(known), **facts)
