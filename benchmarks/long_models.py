"""Generated models of a given number of lines, each of another kind."""


def long_model(lines: int) -> str:
    """Parameters, functions, definitions that read each other, and a diagram in every ten lines."""
    return "".join(
        f"""param lam{k} = {k + 1}e-6 per h
let mu{k} = 1 / 8 h + {f"mu{k - 1} / 2" if k else "0"}
fn cost{k}(x) = 3 * x^2 + max(x, {k})
system S{k} {{
  states ok, worn, failed
  ok <-> worn at 2 * lam{k}, back at mu{k}
  worn <-> failed at lam{k}, back at mu{k}
  up when not failed
}}
show a{k} = cost{k}(S{k}.availability)
"""
        for k in range(lines // 10)
    )


def long_chain(lines: int) -> str:
    steps = (f"let x{k} = x{k - 1} / 2 + max({k}, 3 * x{k // 2})\n" for k in range(1, lines))
    return f"param x0 = 1\n{''.join(steps)}"


def long_diagram(lines: int) -> str:
    last = lines // 2
    arcs = (f"s{k} -> s{k + 1} at {k + 1} * lam\ns{k + 1} -> s{k} at 1\n" for k in range(last))
    return f"param lam = 0.01\nsystem S {{\nstates s0..s{last}\n{''.join(arcs)}up when s0\n}}"


def many_units(lines: int) -> str:
    return "".join(
        f"""param lam{k} = {k + 1}e-6 per h
system S{k} {{
  unit pump[{2 + k % 3}] {{
    need 1
    fails at lam{k}
    repaired at 1 / 8 h by fitter
  }}
  crew fitter
}}
show a{k} = S{k}.availability
"""
        for k in range(lines // 10)
    )


def many_queues(lines: int) -> str:
    clauses = "arrivals at lam{0}\nservice at 1\nservers 2\ncapacity {1}\n"
    queue = "param lam{0} = 0.5\nqueue Q{0} {{\n" + clauses + "}}\nshow Q{0}.mean(size)\n"
    return "".join(queue.format(k, 5 + k % 4) for k in range(lines // 8))


def many_events(lines: int) -> str:
    events = "".join(
        f"event wear{k} at {k + 1} * 0.01 when n == {k} {{ n += 1 }}\n"
        f"event mend{k} at 1 when n == {k + 1} {{ n -= 1 }}\n"
        for k in range(lines // 2)
    )
    return f"system S {{\nvar n in 0..{lines // 2} = 0\n{events}up when n < 4\n}}"


def wide_tree(lines: int) -> str:
    count = lines // 3
    gates = "".join(
        f"part a{k} = exponential(rate = {k + 1}e-7 per h)\npart b{k} = 0.001\n"
        f"let g{k} = a{k} and b{k}"
        + "".join(f" or g{below}" for below in (2 * k + 1, 2 * k + 2) if below < count)
        + "\n"
        for k in range(count)
    )
    return f"structure T {{\n{gates}fails when g0\n}}"


SHAPES = {
    "parameters, functions and 1,000 diagrams": long_model,
    "plain definitions": long_chain,
    "one diagram": long_diagram,
    "1,000 systems of units": many_units,
    "1,250 queues": many_queues,
    "one system's events": many_events,
    "one fault tree": wide_tree,
}
