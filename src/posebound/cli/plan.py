"""``posebound plan``."""

from __future__ import annotations

from contextlib import suppress
from typing import Annotated

import typer

from posebound.cli import options


def plan(
    scenario: options.ScenarioPath,
    require_position: options.RequirePosition = None,
    require_orientation: options.RequireOrientation = None,
    require_share: options.RequireShare = None,
    survive_loss: options.SurviveLoss = False,
    tracked: options.Tracked = False,
    rivals: options.Rivals = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", show_default=False, help="By default any free port.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    threads: options.Threads = None,
) -> None:
    """Drag anchors over the map in a browser, and see the bound follow.

    The page is served to this computer only, until Ctrl-C.
    """
    import threading
    import webbrowser

    from posebound.studies.coverage import MOST_CHECKED
    from posebound.views.planner.goal import Goal
    from posebound.views.planner.maps import Maps
    from posebound.views.planner.server import Planner
    from posebound.views.planner.session import Session
    from posebound.views.terminal import printing

    limits = options.requirement(require_position, require_orientation)
    wanted = options.required_share(require_share, limits)
    goal = Goal(limits, wanted, survive_loss, tracked, MOST_CHECKED if rivals is None else rivals)
    session = Session(scenario, goal, threads)
    with session.version.source.located():
        # What cannot be mapped at all is better refused here than in the browser.
        Maps(threads).coarse(session.scenario, goal)
    planner = Planner(session, port, printing.say)
    printing.say(f"The planner for {scenario} is at {planner.address}")
    printing.say("Press Ctrl-C to end it.")
    if not no_browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[planner.address], daemon=True).start()
    with suppress(KeyboardInterrupt):
        planner.run_until_stopped()
