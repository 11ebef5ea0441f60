"""A quick numerical test for flows that drain an empty compartment. It needs no JAX."""

import random

from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.tree import TIME_NAME
from epispec.spec.spec import Spec

_SAMPLES = 12
_LARGEST = 60  # compartments, past which only some are tested


def draining_warnings(spec: Spec) -> list[str]:
    parameters, generator = {p.name: p.value for p in spec.parameters}, random.Random(0)
    names = [each.name for each in spec.compartments]
    scale = max(evaluate((each.initial for each in spec.compartments), parameters)) or 1.0
    found, values = [], dict(parameters)
    for name in names[:: len(names) // _LARGEST + 1]:
        flows = [(flow, float(n)) for flow in spec.flows for own, n in flow.change if own == name]
        losses = [flow.rate for flow, count in flows if count < 0]
        if all(tree.name(name) in tree.factors_of(rate) for rate in losses) and spec.is_large:
            continue
        for i in range(_SAMPLES):
            state = {
                other: float(f"{scale * generator.random() / len(names) * (1, 1, 4)[i % 3]:.1g}")
                for other in names
            }
            state = {k: x * (i % 2 == 0 or generator.random() < 0.5) for k, x in state.items()}
            state[name] = 0.0
            values |= state | {TIME_NAME: i * generator.random()}
            gains = [
                n * rate
                for (_, n), rate in zip(
                    flows, evaluate((f.rate for f, _ in flows), values), strict=True
                )
            ]
            if sum(gains) < -1e-9 * sum(map(abs, gains)) and all(
                x >= 0 for x in evaluate(spec.region, values)
            ):
                flow = flows[gains.index(min(gains))][0]
                place = ", ".join(
                    f"{k} = {x:g}" for k, x in state.items() if k in flow.rate.names or k == name
                )
                hint = " If it is a rate per head, write { per_capita = ... }." * (
                    not flow.is_term and flow.rate.names.isdisjoint(names)
                )
                found.append(
                    f"{spec.source.file}: the flow {flow.label} drains {name} even when it "
                    f"is empty (at {place}), so {name} can turn negative.{hint}"
                )
                break
    return found
