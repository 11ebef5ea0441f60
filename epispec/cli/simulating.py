"""The commands that integrate."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epispec.cli import arguments
from epispec.cli.arguments import InfectedOption, PluginOption, SetOption, SpecArgument
from epispec.cli.output import complain, progress_line


def simulate(
    spec: SpecArgument,
    until: Annotated[float, typer.Option(metavar="T", help="The end time.")],
    points: Annotated[int, typer.Option(metavar="N", help="Rows, from 0 to T inclusive.")] = 201,
    settings: SetOption = None,
    rtol: Annotated[float, typer.Option(metavar="X", help="Relative error of each step.")] = 1e-10,
    infected: InfectedOption = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the CSV here.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")
    ] = None,
    plugin: PluginOption = None,
) -> None:
    """Integrate the model and write CSV."""
    from epispec.dynamics import simulation
    from epispec.report import files, trajectory

    model = arguments.model(spec, settings, arguments.plugins(plugin), infected)
    kind = plot and trajectory.picture_format(plot)
    for path in filter(None, [out, plot]):
        files.check_writable(path, keep=Path(spec))
    with progress_line() as progress:
        progress("simulate")
        run = simulation.simulate(model, until, points=points, rtol=rtol)
    for note in run.notes:
        complain("warning", note)
    if plot and kind:
        from epispec.report.figures.export import rendered

        files.write_atomically(plot, rendered(trajectory.run_figure(run, model), [kind])[kind])
    if out:
        files.write_atomically(out, trajectory.as_csv(run))
    else:
        sys.stdout.write(trajectory.as_csv(run))
