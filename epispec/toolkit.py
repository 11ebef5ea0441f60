"""The mathematics that the built-in analyzers are made of, for any analyzer to use.

Each name loads its module on first use, and JAX only when a derivative is needed.
"""

from typing import TYPE_CHECKING

from epispec._lazy import lazy_names

if TYPE_CHECKING:
    from epispec.algebra.formulas import Algebra
    from epispec.algebra.worker import GaveUp, run_limited
    from epispec.dynamics.attractors.catalogue import Attractor
    from epispec.dynamics.attractors.survey import Survey
    from epispec.dynamics.batch import Batch
    from epispec.dynamics.crossing import Crossing
    from epispec.dynamics.cycles.diagram import Census, CycleDiagram
    from epispec.dynamics.cycles.orbit import Orbit
    from epispec.dynamics.cycles.seasons import Season
    from epispec.dynamics.cycles.tracer import trace_cycles
    from epispec.dynamics.diagram import Diagram, trace_branch, trace_diagram, trace_from
    from epispec.dynamics.plane.flips import direction_changes
    from epispec.dynamics.plane.plane import trace_plane
    from epispec.dynamics.polynomial import steady_polynomials
    from epispec.dynamics.proofs.prover import Outcome, all_of
    from epispec.dynamics.proofs.theorems import Theorems
    from epispec.dynamics.responses import (
        point_response,
        slope_response,
        state_response,
        varying_alike,
    )
    from epispec.dynamics.special_points import SpecialPoint
    from epispec.dynamics.stability import local_stability
    from epispec.dynamics.steady import SteadyState, SteadyStates, steady_states
    from epispec.dynamics.system import Linearization, System
    from epispec.expression.tree import Expr
    from epispec.model.forcing import frozen, time_averaged
    from epispec.model.model import claims_of, relations_in
    from epispec.numerics.arrays import Array
    from epispec.numerics.axis import Axis
    from epispec.numerics.lane_algebra import in_lanes, solved_m_matrix, spectral_radii
    from epispec.numerics.spectrum import irreducible_blocks, perron
    from epispec.spec.spec import Claim, Flow

__all__ = [
    "Algebra",
    "Array",
    "Attractor",
    "Axis",
    "Batch",
    "Census",
    "Claim",
    "Crossing",
    "CycleDiagram",
    "Diagram",
    "Expr",
    "Flow",
    "GaveUp",
    "Linearization",
    "Orbit",
    "Outcome",
    "Season",
    "SpecialPoint",
    "SteadyState",
    "SteadyStates",
    "Survey",
    "System",
    "Theorems",
    "all_of",
    "claims_of",
    "direction_changes",
    "frozen",
    "in_lanes",
    "irreducible_blocks",
    "local_stability",
    "perron",
    "point_response",
    "relations_in",
    "run_limited",
    "slope_response",
    "solved_m_matrix",
    "spectral_radii",
    "state_response",
    "steady_polynomials",
    "steady_states",
    "time_averaged",
    "trace_branch",
    "trace_cycles",
    "trace_diagram",
    "trace_from",
    "trace_plane",
    "varying_alike",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_names(
        globals(),
        {
            "epispec.algebra.formulas": ["Algebra"],
            "epispec.algebra.worker": ["GaveUp", "run_limited"],
            "epispec.dynamics.crossing": ["Crossing"],
            "epispec.dynamics.plane.flips": ["direction_changes"],
            "epispec.dynamics.diagram": ["Diagram", "trace_branch", "trace_diagram", "trace_from"],
            "epispec.dynamics.cycles.diagram": ["Census", "CycleDiagram"],
            "epispec.dynamics.cycles.tracer": ["trace_cycles"],
            "epispec.dynamics.cycles.orbit": ["Orbit"],
            "epispec.dynamics.plane.plane": ["trace_plane"],
            "epispec.dynamics.attractors.catalogue": ["Attractor"],
            "epispec.dynamics.attractors.survey": ["Survey"],
            "epispec.dynamics.cycles.seasons": ["Season"],
            "epispec.model.forcing": ["frozen", "time_averaged"],
            "epispec.dynamics.proofs.prover": ["Outcome", "all_of"],
            "epispec.dynamics.proofs.theorems": ["Theorems"],
            "epispec.model.model": ["claims_of", "relations_in"],
            "epispec.dynamics.polynomial": ["steady_polynomials"],
            "epispec.dynamics.special_points": ["SpecialPoint"],
            "epispec.dynamics.stability": ["local_stability"],
            "epispec.dynamics.steady": ["SteadyState", "SteadyStates", "steady_states"],
            "epispec.dynamics.system": ["Linearization", "System"],
            "epispec.expression.tree": ["Expr"],
            "epispec.numerics.lane_algebra": ["in_lanes", "solved_m_matrix", "spectral_radii"],
            "epispec.dynamics.responses": [
                "point_response",
                "slope_response",
                "state_response",
                "varying_alike",
            ],
            "epispec.dynamics.batch": ["Batch"],
            "epispec.numerics.arrays": ["Array"],
            "epispec.numerics.axis": ["Axis"],
            "epispec.numerics.spectrum": ["irreducible_blocks", "perron"],
            "epispec.spec.spec": ["Claim", "Flow"],
        },
    )
