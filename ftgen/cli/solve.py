"""`ftgen solve`."""

from typing import Any

import click

import ftgen
from ftgen.cli import options
from ftgen.cli.console import complain, emit, emit_json
from ftgen.present.results import Results, results_table


@click.command(short_help="Bound a system's measures.")
@options.system
@options.measures
@options.times
@options.bounding
@options.method
@options.plot
@options.as_json
def solve(system: Any, as_json: bool, plot: str | None, **request: Any) -> None:
    """Print an interval that holds the exact value of each measure at each time.

    FILE is a YAML description, or a chain in a .tra, .drn or .npz file. NAME is an entry of
    'ftgen list'. Flags override the description's 'analysis'.
    """
    results = ftgen.solve(system, **request)
    if as_json:
        emit_json(results.to_dict())
    else:
        emit(results_table(results, with_warnings=False).text())
    if plot is not None:
        _plot(system, results, request, plot)


def _plot(system: Any, results: Results, asked: dict[str, Any], file: str) -> None:
    from ftgen.bounding.request import make_request
    from ftgen.explore.spaces import Spaces
    from ftgen.plots.sampling import filled_in

    request = make_request(system, **{key: asked[key] for key in asked if key != "method"})
    ftgen.plot(filled_in(Spaces(system, request.symmetry), request, results), file=file)
    complain(f"Wrote {file}")
