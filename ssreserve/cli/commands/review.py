"""`ssreserve review`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags, Given
from ssreserve.cli.output import complain, say
from ssreserve.display.basis import basis_of
from ssreserve.display.numbers import decimals_for, number
from ssreserve.errors import ReservingError, bad_value
from ssreserve.notes import Note, join_names, warning
from ssreserve.report.write import require_sections
from ssreserve.reserves.draws import require_draws
from ssreserve.reserves.monte_carlo import FEWEST_DRAWS
from ssreserve.reserves.tables import marked
from ssreserve.review.core import Review, is_reinsured, notes_of, require_target
from ssreserve.review.paths import is_review_file
from ssreserve.review.settings import key_of
from ssreserve.review.tables import Discounting


def review(
    given: Annotated[
        Given, Flags("stress", "method", "discounting", "risk", "simulation", "report")
    ],
    output: Annotated[
        str | None,
        flag("FILE", "The review file, as .toml. By default it is printed.", "--output", "-o"),
    ] = None,
    previous: Annotated[
        str | None, flag("FILE", "The last review, to carry forward onto the data that are given.")
    ] = None,
    why: Annotated[
        list[str] | None, flag("KEY=TEXT", "The reason for a setting, such as tail.")
    ] = None,
    overwrite: Annotated[
        bool, flag("", "Replace another file of that name.", "--overwrite")
    ] = False,
) -> None:
    """Keep the data and all the choices in a file, to run again.

    Every command takes that file in place of FILE, and its flags then override the file. Several
    reviews make a company, as does --segment or --split.

    Example: ssreserve review --example taylor-ashe --model mack -o paid.toml
    """
    if why:
        given = replace(given, settings={**given.settings, "why": dict(map(_reason, why))})
    if previous is not None and not any(map(is_review_file, given.files)):
        made, is_draft = given.after(Review.load(previous)), True
    else:
        made, is_draft = given.review(), given.segment is not None
        made = made if previous is None else made.change(previous=previous)
    if output is not None:
        require_target(made, output, overwrite)
    try:
        outcome, notes = _tried(made)
    except ReservingError as refusal:
        if not is_draft:
            raise
        # It is still written, as the file is the place to give what a new origin or line lacks.
        notes = [
            x.about(line=k) for k, one in {"": made, **made.lines}.items() for x in notes_of(one)
        ]
        outcome, notes = "It does not run yet.", [warning(str(refusal), code=refusal.code), *notes]
    if output is None:
        for line in made.to_toml().splitlines():
            say(line)
        if made.path and (given.settings or given.unset or given.dropped):
            unsaved = f"This is not saved. To save it, add -o {given.files[0]}"
            notes.append(warning(unsaved, code="not_saved"))
    else:
        saved = made.save(output, overwrite=overwrite)
        if new := [
            x.path for name, x in saved.lines.items() if x.path and x is not made.lines[name]
        ]:
            say(f"Wrote {join_names(x.name for x in new)} in {Path(output).with_suffix('')}.")
        if (net := saved.get("net")) and Path(net).name != Path(made.get("net")).name:
            say(f"Wrote {Path(net).name}.")
        say(f"Wrote {output}. {outcome}")
        notes = [x for x in notes if x.code != "line_edited"]  # as saving has signed them
    complain("warning", (note.text for note in notes if note.is_warning))


def _tried(made: Review) -> tuple[str, list[Note]]:
    """Its reserve and notes, once the settings that only other commands take are tried too."""
    require_sections(made)
    require_draws(1 if made.get("draws") is None else made.get("draws"), made.get("seed"), 1)
    fitted = made.fit()
    if made.to_mapping().keys() & set(Discounting.names()):
        made.change(draws=FEWEST_DRAWS).cash_flows(fitted)
    forecast = fitted.forecast()
    table = forecast.summary()
    reserve = number(table["reserve"].iloc[-1], decimals_for(table["ultimate"]))
    what = " ".join(filter(None, [basis_of(forecast), "reserve"]))
    said = marked(f"Its {what} is {reserve}", table["status"].iloc[-1])
    return f"{said}.", list((made.reinsurance(fitted) if is_reinsured(made) else forecast).notes)


def _reason(text: str) -> tuple[str, str]:
    key, _, reason = (part.strip() for part in text.partition("="))
    if not key or not reason:
        remedy = 'Write it as --why "tail=The reason".'
        raise bad_value(f"--why {text} cannot be read.", remedy)
    return key_of(key), reason
