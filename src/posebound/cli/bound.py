"""``posebound bound``."""

from __future__ import annotations

from typing import Annotated

import typer

from posebound.cli import options


def bound(
    scenario: options.ScenarioPath,
    as_json: options.Json = False,
    require_position: options.RequirePosition = None,
    require_orientation: options.RequireOrientation = None,
    plot: options.Plot = None,
    everything: Annotated[bool, typer.Option("--all", help="List every link, anchor and tag.")] = False,
) -> None:
    """How well can this pose be known, and which readings matter?

    Exits with 1 if a --require limit is missed.
    """
    from posebound.bounds.information import bound as compute
    from posebound.io.results import bound_fields
    from posebound.io.scenarios.reader import read_scenario

    limits = options.requirement(require_position, require_orientation)
    source = read_scenario(scenario)
    options.check_outputs([(plot, options.FIGURE_SUFFIXES)], source.inputs)
    with source.located():
        result = compute(source.scenario)
    met = bool(limits.met(result.position_bound_m, result.orientation_bound_rad))
    if plot:
        from posebound.views.figures.bound_figure import save_bound_figure

        save_bound_figure(result, plot)
    if as_json:
        options.print_json(bound_fields(result) | {"requirement_met": met if limits else None})
    else:
        from posebound.views import words
        from posebound.views.terminal import bound_tables, printing

        most = None if everything else 3
        printing.say(f"{scenario}: {words.outline(source.scenario)}")
        printing.show(bound_tables.headline(result))
        printing.show(bound_tables.free_motions(result))
        printing.warn(result.warnings)
        printing.show(bound_tables.budget(result))
        printing.show(bound_tables.lost_links(result, most))
        printing.show(bound_tables.contributions(result, most))
        printing.show(bound_tables.decoupled(result))
        options.verdict(limits, met)
        options.say_written(plot)
    if not met:
        raise typer.Exit(options.MISSED)
