"""Where many starts end up at the present values, found once for all analyzers."""

from typing import Any, NamedTuple

from epispec.plugin import Context, NotApplicable
from epispec.toolkit import Array, Attractor, Survey, System
from epispec_analyzers.common import MAX_SURVEYED, within_size


class Surveyed(NamedTuple):
    survey: Survey
    special: list[Array]  # the initial state, and those beside unstable equilibria
    spread: list[Array]  # over the interior
    fates: list[Attractor | None]  # of both, in that order


def surveyed(context: Context[Any]) -> Surveyed:
    if __name__ not in context.shared:
        within_size(context.model, MAX_SURVEYED, "the search for attractors")
        system = System(context.model)
        if not system.is_autonomous and not context.model.period:
            raise NotApplicable(
                "The rates depend on time and no period is declared, so there are no "
                "attractors. Add period under [model], or use `epispec simulate`."
            )
        survey = Survey(system, context.progress)
        special = [survey.initial, *survey.special_starts()]
        spread = survey.spread(max(survey.batch - len(special), survey.batch * 3 // 4))
        context.shared[__name__] = Surveyed(survey, special, spread, survey.fates(special + spread))
    return context.shared[__name__]
