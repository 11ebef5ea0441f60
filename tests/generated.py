"""Generated epidemic models, which can be rewritten in other units and orders."""

from dataclasses import dataclass, replace

from hypothesis import strategies as st

from helpers import build

INCIDENCES = [
    "mass_action(beta, S, I)",
    "standard(beta*K, S, I, N)",
    "saturated(beta, a, S, I)",
    "convex(beta, a, S, I)",
    "nonmonotone(beta, a^2, S, I)",
    "beddington(beta, a, 2*a, S, I)",
    "beta*S*(1 - exp(-a*I))/a",
]
TREATMENTS = ["r*I", "holling2(r, 9*a, I)", "capped(r, K/70, I)"]
# The powers of population and of time in each parameter's unit.
UNITS = {"K": (1, 0), "a": (-1, 0), "beta": (-1, -1)}


@dataclass(frozen=True)
class Recipe:
    incidence: str
    treatment: str
    latent: bool
    vaccine: bool
    rates: dict
    r0: float
    order: tuple = tuple("SEIRV")
    people: float = 1
    time: float = 1

    def rescaled(self, order, people, time):
        return replace(self, order=order, people=people, time=time)

    def factor(self, name):
        population, time = UNITS.get(name, (0, -1))
        return self.people**population * self.time**time

    @property
    def model(self):
        names = [x for x in self.order if (self.latent or x != "E") and (self.vaccine or x != "V")]
        entry = "E" if self.latent else "I"
        flows = {
            "-> S": "mu*K",
            f"S -> {entry}": self.incidence,
            "I -> R": ["gamma*I", self.treatment],
        }
        flows |= {
            "R -> S": "w*R",
            "I ->": "delta*I",
            f"{', '.join(names)} ->": {"per_capita": "mu"},
        }
        flows |= {"E -> I": "sigma*E"} if self.latent else {}
        flows |= {"S -> V": "phi*S", f"V -> {entry}": "beta*V*I/7"} if self.vaccine else {}
        values = self.rates | {"K": 1, "beta": self.r0 * (self.rates["gamma"] + self.rates["r"])}
        values = {name: float(f"{x:.3g}") * self.factor(name) for name, x in values.items()}
        start = {name: {"S": "0.9*K", "I": "0.05*K"}.get(name, 0) for name in names}
        return build(start, values, "E I", definitions={"N": " + ".join(names)}, flows=flows)


def decades(low, high):
    return st.integers(10 * low, 10 * high).map(lambda k: 10 ** (k / 10))


RATES = {"mu": (-4, -1), "w": (-3, 0), "delta": (-3, 0), "phi": (-3, 0), "a": (0, 2)}
recipes = st.builds(
    Recipe,
    st.sampled_from(INCIDENCES),
    st.sampled_from(TREATMENTS),
    st.booleans(),
    st.booleans(),
    st.fixed_dictionaries(
        {name: decades(*RATES.get(name, (-1, 1))) for name in [*RATES, "gamma", "r", "sigma"]}
    ),
    decades(-1, 2),
)
