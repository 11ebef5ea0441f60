"""The [definitions] section."""

from collections.abc import Callable, Mapping

from epispec.expression import tree
from epispec.expression.parser import ExpressionError, parse
from epispec.expression.tree import Expr
from epispec.spec.scope import Definition, Scope, parse_signature
from epispec.spec.source import KeyPath, Source
from epispec.spec.strata import Strata, split_name


class Definitions:
    def __init__(
        self,
        given: Mapping[str, str],
        strata: Strata,
        source: Source,
        declare: Callable[[str, KeyPath], None],
    ) -> None:
        self.source, self.strata = source, strata
        self.bound: dict[str, Definition] = {}  # one for each group
        self.keys: dict[str, str] = {}
        signatures, bodies = {}, {}
        for key, text in given.items():
            with source.at(("definitions", key), on_key=True):
                signatures[key] = (split_name(key)[0], ()) if "[" in key else parse_signature(key)
            declare(signatures[key][0], ("definitions", key))
            with source.at(("definitions", key)):
                bodies[key] = parse(text)
        self.find_shapes({key: body for key, body in bodies.items() if "[" in key})
        texts = []
        for key, (base, arguments) in signatures.items():
            with source.at(("definitions", key)):
                for binding in strata.bindings([key], bodies[key]):
                    name = (strata.bound(key, binding) or base) if "[" in key else base
                    body = strata.bind(bodies[key], binding)
                    self.bound[name], self.keys[name] = Definition(name, arguments, body), key
                    text = str(strata.shown(bodies[key], binding)) if binding else given[key]
                    texts.append((name if binding else key, text))
        self.texts = tuple(texts)

    def find_shapes(self, pending: dict[str, Expr]) -> None:
        """An index runs over the stratum in whose place the formula uses it."""
        while pending:
            count = len(pending)
            for key, body in list(pending.items()):
                uses = dict(x for name in sorted(body.names) for x in self.strata.variables(name))
                base, indices = split_name(key)
                only = next(iter(self.strata.levels)) if len(self.strata.levels) == 1 else ""
                shape = tuple(uses.get(x, only) if len(x) == 1 else "" for x in indices)
                if all(shape) and len(set(indices)) == len(indices):
                    self.strata.shapes[base] = shape
                    del pending[key]
            if len(pending) == count:
                with self.source.at(("definitions", key), on_key=True):
                    raise ExpressionError(
                        f"it is not clear what the indices of {key} run over",
                        'Give each a letter that the formula uses, as in "N[a]" = "S[a] + I[a]".',
                    )

    def check(self, scope: Scope) -> dict[Expr, Expr]:
        """Resolve each after those it uses, so that a mistake is placed where it was made.

        It returns the name that stands for each resolved formula.
        """
        order: dict[str, None] = {}
        uses = {
            name: {x.value for x in tree.postorder([item.body]) if x.op in ("name", "call")}
            - set(item.arguments)
            & self.bound.keys()
            for name, item in self.bound.items()
        }
        while pending := [name for name in self.bound if name not in order]:
            order |= dict.fromkeys([x for x in pending if uses[x] <= order.keys()] or pending)
        abbreviations = {}
        for name in order:
            local = [tree.name(f"<{argument}>") for argument in self.bound[name].arguments]
            with self.source.at(("definitions", self.keys[name])):
                call = tree.node("call", local, name) if local else tree.name(name)
                resolved = scope.resolve_bound(call, {x.value: x for x in local})
            if not local and resolved.args:
                abbreviations[resolved] = tree.name(name)
        return abbreviations
