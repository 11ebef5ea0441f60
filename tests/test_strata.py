"""Age groups and patches: against the same model written out, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epispec
from helpers import build, close, command, result


def seir(count, sizes=None, *, closed=False, **changes):
    """Identical groups with proportionate mixing; `sizes` are their shares."""
    sizes = np.array(sizes or [1] * count, float)
    shares = [f"{x:g}/{sizes.sum():g}" for x in sizes]
    values = {"beta": 0.9, "sigma": 0.5, "gamma": 0.3, "w": 0.05, "mu": 0.1 * (not closed)}
    return build(
        {"S[g]": "990*share[a]", "E[g]": 0, "I[g]": "10*share[a]", "R[g]": 0},
        values | {"share[g]": shares} | changes,
        "E[g] I[g]",
        strata={"g": count},
        definitions={"N": "sum(S[b] + E[b] + I[b] + R[b] for b in g)"},
        flows={
            "-> S[a]": "1000*mu*share[a]",
            "S[a] -> E[a]": "beta*S[a]*sum(I[b] for b in g)/N",
            "E[a] -> I[a]": {"per_capita": "sigma"},
            "I[a] -> R[a]": {"per_capita": "gamma"},
            "R[a] -> S[a]": {"per_capita": "w"},
            "S[a], E[a], I[a], R[a] ->": {"per_capita": "mu"},
        },
    )


def endemic_totals(beta=0.9, sigma=0.5, gamma=0.3, w=0.05, mu=0.1):
    r0 = beta * sigma / ((sigma + mu) * (gamma + mu))
    I = 1000 * (1 - 1 / r0) / (1 + (gamma + mu) / sigma + gamma / (w + mu))
    return r0, {"S": 1000 / r0, "E": I * (gamma + mu) / sigma, "I": I, "R": I * gamma / (w + mu)}


def assert_like_one_group(model, **values):
    report, (r0, totals) = epispec.analyze(model, ["r0", "stability"]), endemic_totals(**values)
    assert report["r0"].value == close(r0)
    [point] = [x for x in report["equilibria"].points if x.kind == "endemic"]
    assert model.totals(point.state) == close(totals)
    assert report["stability"].points[-1].stable


@pytest.mark.slow
@settings(max_examples=6)
@given(
    st.sampled_from([2, 7]).flatmap(lambda n: st.lists(st.integers(1, 9), min_size=n, max_size=n)),
    st.integers(6, 40).map(lambda k: k / 10),
)
def test_splitting_into_identical_groups_changes_neither_r0_nor_the_totals(sizes, beta):
    assert_like_one_group(seir(len(sizes), sizes, beta=beta), beta=beta)


@pytest.mark.slow
def test_a_closed_population_in_many_groups():
    assert_like_one_group(seir(7, closed=True), mu=0)


def two_ages(first, count=2):
    return build(
        {"S[age]": [first] + [500] * (count - 1), "I[age]": [0] + [5] * (count - 1)},
        {"C[age, age]": 0.5 / (count - 1), "gamma": 0.25},
        "I[age]",
        strata={"age": count},
        flows={
            "S[a] -> I[a]": "S[a]*sum(C[a, b]*I[b]/(S[b] + I[b]) for b in age)",
            "I[a] -> S[a]": {"per_capita": "gamma"},
        },
    )


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 14])
def test_an_empty_group_gives_no_nan(count):
    model = two_ages(0, count)
    report = epispec.analyze(model, ["r0", "stability"])
    assert report["r0"].value == close(2)
    assert report["equilibria"].points[-1].state["I[1]"] == close(252.5)
    assert report["stability"].points[-1].stable
    assert epispec.simulate(model, 400)["I[1]"][-1] == close(252.5, 1e-7)


def test_r0_is_the_spectral_radius_of_the_contact_matrix():
    contacts = np.array([[8, 2], [3, 4]])
    model = two_ages(495).with_parameters(
        {f"C[{a},{b}]": contacts[a, b] / 10 for a, b in np.ndindex(2, 2)}
    )
    radius = np.linalg.eigvals(contacts).max() / 2.5
    assert result(model, "r0").value == close(radius)
    assert result(model.with_parameters(C=0.5), "r0").value == close(radius / 2)


@pytest.mark.slow
def test_an_array_is_varied_as_a_factor_or_by_one_entry():
    model = two_ages(495).with_parameters({"C[0,1]": 0.1, "C[1,0]": 0.1, "C[1,1]": 0.2})
    radius = np.linalg.eigvalsh([[0.5, 0.1], [0.1, 0.2]]).max() / 0.25
    assert result(model, "threshold", vary={"C": (0.1, 2)}).value == close(1 / radius)
    # (x - gamma)*(0.2 - gamma) = 0.1^2
    assert result(model, "threshold", vary={"C[0,0]": (0.01, 1)}).value == close(0.05)


def by_age_and_patch(ages):
    return build(
        {"S[age, patch]": 100, "I[age, patch]": 1},
        {"beta[patch]": [0.4, 0.1], "ageing": 0.01, "m": 0.03, "K": 50, "r": 0.2},
        "I[age, patch]",
        strata={"age": ages, "patch": ["town", "farm"]},
        definitions={"N[p]": "sum(S[a, p] + I[a, p] for a in age)"},
        flows={
            "S[a, p] -> I[a, p]": "beta[p]*S[a, p]*sum(I[b, p] for b in age)/N[p]",
            "I[a, p] -> S[a, p]": "r*min(I[a, p], K)",
            "S[a, p] -> S[a+1, p]": {"per_capita": "ageing"},
            "I[a, p] -> I[a, q]": {"per_capita": "m"},
        },
    )


@pytest.mark.parametrize("ages", [2, 9])
def test_two_strata_give_the_field_written_by_hand(ages):
    model, state = by_age_and_patch(ages), np.random.default_rng(0).uniform(1, 99, (2, ages, 2))
    S, I = state
    net = [0.4, 0.1] * S * I.sum(0) / state.sum((0, 1)) - 0.2 * np.minimum(I, 50)
    aged = 0.01 * S * (np.arange(ages) < ages - 1)[:, None]
    expected = [np.roll(aged, 1, 0) - aged - net, net + 0.03 * (I[:, ::-1] - I)]
    assert model.is_large == (ages == 9)
    assert model.compartments[:3] == ("S[0,town]", "S[0,farm]", "S[1,town]")
    assert np.array(model.vector_field(0, state.ravel())) == close(np.ravel(expected), 1e-12)


@pytest.mark.slow
def test_a_large_model_is_proved_bounded_and_simulated_for_the_rest():
    report = epispec.analyze(seir(7), ["invariance", "global_stability", "attractors"])
    found = report["invariance"]
    assert (found.positivity.verdict, found.bounded.verdict) == ("holds", "holds")
    assert found.region[-1] == "S[6] + E[6] + I[6] + R[6] <= 1000/7"
    assert [x.verdict for x in report["global_stability"].points] == ["fails", "undecided"]
    [attractor] = report["attractors"].attractors
    assert (attractor.kind, attractor.basin_share) == ("equilibrium", 1)
    assert "all I" in str(report)


def test_a_large_model_that_may_drain_is_not_called_positive():
    model = build({"I[g]": 1}, {"c": 1}, "I[g]", strata={"g": 30}, flows={"I[a] ->": "c"})
    assert result(model, "invariance").positivity.verdict == "undecided"


@pytest.mark.parametrize("name", ["bifurcation", "cycles", "plane", "attractors"])
def test_an_analyzer_that_cannot_take_the_size_says_so(name):
    model = build({"I[g]": 1}, {}, "I[g]", strata={"g": 300}, flows={"I[a] ->": "I[a]"})
    found = result(model, name)
    assert (found.status, "300 compartments" in found.reason) == ("not-applicable", True)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("I[yuong]", "Did you mean 'young'"),
        ("I", "sum(I[a] for a in age)"),
        ("I[b]", "the index 'b' has no value"),
        ("sum(I[b] for b in ages)", "unknown stratum"),
        ("I[a, a]", "has the strata age"),
    ],
)
def test_a_mistake_in_an_index_is_explained(rate, message):
    with pytest.raises(epispec.SpecError) as error:
        build({"I[age]": 1}, {}, strata={"age": ["young", "old"]}, flows={"I[a] ->": rate})
    assert message in str(error.value)
    assert error.value.place.line


@pytest.mark.slow
def test_a_new_spec_comes_with_its_matrix(tmp_path):
    assert command("new", "mine", "--from", "seir-ages", cwd=tmp_path).returncode == 0
    model = epispec.load(tmp_path / "mine.toml")
    assert model.parameters == epispec.load("seir-ages").parameters
    epispec.analyze(model, ["r0"]).save(tmp_path / "r.md")
    assert "seir-ages.csv has SHA-256" in (tmp_path / "r.md").read_text()
