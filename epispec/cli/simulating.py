"""The commands that integrate."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epispec.cli import arguments
from epispec.cli.arguments import InfectedOption, PluginOption, SetOption, SpecArgument
from epispec.cli.output import bar, complain, progress_line

PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")
]


def simulate(
    spec: SpecArgument,
    until: Annotated[float, typer.Option(metavar="T", help="The end time.")],
    points: Annotated[int, typer.Option(metavar="N", help="Rows, from 0 to T inclusive.")] = 201,
    settings: SetOption = None,
    rtol: Annotated[float, typer.Option(metavar="X", help="Relative error of each step.")] = 1e-10,
    infected: InfectedOption = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the CSV here.")] = None,
    plot: PlotOption = None,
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


def sweep(
    spec: SpecArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table: .csv or .parquet.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI:N", help="Add :log for a log scale. Repeatable."),
    ] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHAT",
            help="r0 (the default), regime, final(X), max(X), min(X), peak_time(X), "
            "cumulative(S -> I) or ANALYZER.KEY. Repeatable.",
        ),
    ] = None,
    until: Annotated[float | None, typer.Option(metavar="T", help="The end time.")] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Sample the ranges instead of a grid.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="sobol or lhs.")] = "sobol",
    seed: Annotated[int, typer.Option(metavar="N", help="Of the samples.")] = 0,
    sets: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV with a parameter set in each row.")
    ] = None,
    settings: SetOption = None,
    infected: InfectedOption = None,
    rtol: Annotated[float, typer.Option(metavar="X", help="Relative error of each step.")] = 1e-8,
    atol: Annotated[
        float | None, typer.Option(metavar="X", help="Absolute error; by default there is none.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Threads; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    plot: PlotOption = None,
    plugin: PluginOption = None,
) -> None:
    """Compute outputs at many parameter values."""
    from epispec.report import files, trajectory
    from epispec.sweeps import sweep as sweeps

    model = arguments.model(spec, settings, arguments.plugins(plugin), infected)
    kind = plot and trajectory.picture_format(plot)
    for path in filter(None, [out, plot]):
        for read in filter(None, [Path(spec), sets]):
            files.check_writable(path, keep=read)
    try:
        with progress_line() as progress:
            found = sweeps.sweep(
                model,
                arguments.scales(vary),
                output or "r0",
                samples=samples,
                method=method,
                seed=seed,
                sets=sets,
                until=until,
                rtol=rtol,
                atol=atol,
                out=out,
                workers=workers,
                client=scheduler,
                plugins=plugin or (),
                progress=lambda done, total: progress(bar(done, total)),
            )
    except KeyboardInterrupt:
        complain("stopped", "the same command goes on from here.")
        raise typer.Exit(130) from None
    if found.failed:
        complain("warning", f"{found.failed} of the rows lack an output; see the column 'reason'.")
    if plot and kind:
        from epispec.report.figures.export import rendered
        from epispec.sweeps.plotting import Panels

        files.write_atomically(plot, rendered(Panels(found._design, found), [kind])[kind])
    print(f"Wrote {found.points} rows to {out}.")
