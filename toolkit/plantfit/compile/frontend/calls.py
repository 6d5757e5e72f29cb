"""Make sure that each call reaches the function that its author meant.

rumoca keeps functions by the name that a call uses, so two packages' `f` become one, and it prefers a
built-in function to the user's own of that name.
"""

from collections import Counter

from plantfit.compile.tokens import Class, Token, Tokens, edited, name_start, outline, text_at, write

_BUILT_IN = """abs acos asin atan atan2 cat ceil change cos cosh cross delay diagonal div edge exp fill floor
homotopy identity integer linspace log log10 matrix max min mod ndims noEvent ones outerProduct pre product
reinit rem sample scalar semiLinear sign sin sinh size skew smooth sqrt sum symmetric tan tanh terminal
terminate transpose vector zeros"""


def qualify_calls(tokens: Tokens) -> list[Token]:
    """Give the full name to each call of a function whose own name is ambiguous."""
    classes = outline(tokens)
    functions = {found.path: found for found in classes if found.kind == "function"}
    counts = Counter([*(path[-1] for path in functions), *_BUILT_IN.split()])
    edits = []
    for index in reversed(range(len(tokens))):
        if counts[tokens[index]] < 2 or text_at(tokens, index + 1) != "(":
            continue
        start = name_start(tokens, index)
        if text_at(tokens, start - 1) == ".":
            continue
        written = tuple(tokens[start : index + 1 : 2])
        scopes = [*(found.path for found in classes if found.start < index < found.stop), ()]
        meant = next((functions[scope + written] for scope in scopes if scope + written in functions), None)
        if meant is None:
            _refuse_ambiguous(written, list(functions.values()), tokens[index])
        elif text_at(tokens, meant.start - 1) not in ("replaceable", "redeclare"):
            if (name := ".".join(meant.path)) in _BUILT_IN.split():
                raise tokens[meant.start].place.unsupported(f"naming a function {name} outside a package")
            edits.append((start, index + 1, write(name, tokens[index])))
    return edited(tokens, edits)


def _refuse_ambiguous(written: tuple[str, ...], functions: list[Class], at: Token) -> None:
    """The call is of a built-in function, or of one that is imported or inherited."""
    own = (one for one in functions if one.path[0] != "Modelica")
    candidates = [one for one in own if one.path[-len(written) :] == written]
    if len(candidates) + (written[0] in _BUILT_IN.split()) > 1:
        raise at.place.unsupported(f"calling {at}() where several functions have that name; rename one")
