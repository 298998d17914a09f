"""From keywords to a `Company`. Flags and review files are keywords first, so all come this way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ssreserve.errors import ReservingError, bad_option, named_refusals, require_choice
from ssreserve.fitting.claims import by_name, require_lines
from ssreserve.fitting.company import Company, LineSpec
from ssreserve.fitting.dependence import Joining
from ssreserve.fitting.keywords import Keywords, Named, Place, by_line
from ssreserve.fitting.scopes import require_scopes
from ssreserve.fitting.settings import OF_EXCLUSIONS, OF_JOINING
from ssreserve.method.contract import borrows_range, option_names
from ssreserve.method.spec import MethodSpec
from ssreserve.models.method import StateSpace
from ssreserve.notes import warning
from ssreserve.reserves.inflation import OF_INFLATION
from ssreserve.reserves.tail import NO_TAIL
from ssreserve.selection.candidate import Candidate
from ssreserve.selection.choices import Choice, by_origin
from ssreserve.selection.method import Selection
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.line import Claims, Line, Side
from ssreserve.values import OTHERS
from ssreserve.wording import phrase

_MOVE_EVERY_ULTIMATE = ("tail", "tail_from", *OF_INFLATION)


def describe(
    claims: Claims, model: Any, options: Mapping[str, Any], strictly: bool = True
) -> Company:
    """What `fit` does with these arguments. With choices or methods, it is their selection."""
    return [*describe_each(claims, [model], options, strictly).values()][-1]


def describe_each(
    claims: Claims, models: Any, options: Mapping[str, Any], strictly: bool = True
) -> dict[str, Company]:
    """One model, several, or a mapping of labels to them, by distinct label.

    Each gets the options that it takes, and one that none takes is refused. So is an exclusion that
    names no ratio, if `strictly`. A selection comes last, and leaves origins to the first model.
    """
    models = [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
    given = list(models.values() if isinstance(models, Mapping) else models)
    if not given:
        raise bad_option("There are no models.", "Give at least one.", code="no_models")
    lines, keywords = by_name(require_lines(claims)), Keywords(options, given)
    require_names(keywords, given, lines)
    asked = {key: keywords.for_all.get(key) for key in (*OF_JOINING, "first_column")}
    joining = (
        None
        if isinstance(claims, Line)
        else Joining(**asked, earlier_copula=keywords.earlier_copula)
    )
    found = [
        x if isinstance(x, Company) else _company(keywords, lines, x, given[0], joining, False)
        for x in given
    ]
    labels = [
        str(name) if isinstance(models, Mapping) or _is_label(keywords, name, one) else one.name
        for name, one in zip(models if isinstance(models, Mapping) else given, found, strict=True)
    ]
    if keywords.choices or keywords.defined:
        found.append(_company(keywords, lines, given[0], given[0], joining, True))
        labels.append(found[-1].name)
    keywords.require_all_taken()
    for one in found if strictly else ():
        for name, spec in one.lines.items():
            with named_refusals(line=name if len(lines) > 1 else ""):
                spec.require_exclusions(lines[name])
    return dict(zip(distinct_names(labels), found, strict=True))


def each_alone(
    lines: Mapping[str, Line], model: Any, options: Mapping[str, Any]
) -> list[LineSpec | ReservingError]:
    """For a batch, whose lines do not add up. A refusal of them all is raised."""
    keywords = Keywords(options, [model])
    require_names(keywords, [model], lines, several=False)
    selecting = bool(keywords.choices or keywords.defined)
    is_by_name = (
        selecting
        or len(keywords.layers) > 1
        or len(by_line(model)) > 1
        or OTHERS not in by_line(model)
    )
    known: dict[Any, LineSpec] = {}
    found: list[LineSpec | ReservingError] = []
    for name, line in lines.items():
        key = name if is_by_name else line.is_book
        try:
            if key not in known:
                own = keywords.named(model, name)
                place = Place(name, line, False, selecting or bool(own.side), own.projects)
                known[key] = line_spec(keywords, place, own, selecting)
            known[key].require_exclusions(line)
            found.append(known[key])
        except ReservingError as refusal:
            found.append(refusal)
    if len(refusals := [x for x in found if isinstance(x, ReservingError)]) == len(found) > 0:
        raise refusals[0]
    if lines:
        keywords.require_all_taken()
    return found


def benchmark(claims: Claims, model: str, options: Mapping[str, Any]) -> Company:
    """A preset with its default options, under the exclusions and the `auto` of these."""
    keywords = Keywords(
        {k: x for k, x in options.items() if k in (*OF_EXCLUSIONS, "auto")}, [model]
    )
    joining = None if isinstance(claims, Line) else Joining()
    return _company(keywords, by_name(require_lines(claims)), model, model, joining, False)


def excluded(lines: Sequence[Line], options: Mapping[str, Any]) -> list[Line]:
    """The lines without the ratios that every method leaves out."""
    keywords = Keywords({key: x for key, x in options.items() if key in OF_EXCLUSIONS})
    return [x.excluding(keywords.exclusions(name, x)) for name, x in by_name(lines).items()]


def require_names(
    keywords: Keywords, models: Iterable[Any], lines: Mapping[str, Any], several: bool = True
) -> None:
    """Refuse a line that is not here, and what is between lines if they are not `several`."""
    require_scopes(keywords.layers, lines, keywords.labels)
    named = [*(x.line for x in keywords.choices), *(line for _, line in keywords.defined)]
    named += [x.lstrip("@") for model in models for x in by_line(model) if x != OTHERS]
    for name in filter(None, named):
        require_choice("line", name, lines)
    for key in keywords.for_all.keys() & OF_JOINING.keys() if len(lines) < 2 or not several else ():
        problem = phrase("`{}` is between lines.", key)
        raise bad_option(problem, "Give several.", code="needs_several_lines")


def _is_label(keywords: Keywords, model: Any, company: Company) -> bool:
    """Whether it is known by the user's word for it, and not by its method's name."""
    return isinstance(model, str) and (company.selects or (model, None) in keywords.defined)


def _company(
    keywords: Keywords,
    lines: Mapping[str, Line],
    model: Any,
    first: Any,
    joining: Joining | None,
    selecting: bool,
) -> Company:
    """By one model alone, or by the selection that leaves it the other origins."""
    models = [keywords.named(model, name) for name in lines]
    # One side's method is a selection of it, as are lines of which only some borrow a range.
    selects = (
        selecting
        or any(x.side for x in models)
        or len({borrows_range(x.method) for x in models}) > 1
    )
    specs = {}
    for (name, line), own in zip(lines.items(), models, strict=True):
        side = own.projects if isinstance(first, Company) else keywords.named(first, name).projects
        place = Place(name, line, len(lines) > 1, selects, side)
        with named_refusals(line=name if place.among_others else ""):
            specs[name] = line_spec(keywords, place, own, selecting)
    lenders = [(x.range_model or x).model for x in specs.values()]
    if len(lines) > 1:
        can_stack = any(isinstance(x.method, StateSpace) and not x.is_joint for x in lenders)
        keys = [*OF_JOINING, "first_column"] if can_stack else ["joined_by", "correlation"]
        keywords.taken |= {(key, OTHERS) for key in keys}
    return Company(specs, joining)


def line_spec(keywords: Keywords, place: Place, own: Named, selecting: bool) -> LineSpec:
    """One line under the model `own`, and if `selecting`, under its choices and methods too."""
    if not place.in_selection:
        return _alone(keywords, place, own)
    choices = [x for x in keywords.choices if selecting and x.line in (None, place.name)]
    shown = [label for label, line in keywords.defined if selecting and line in (None, place.name)]
    for choice in choices if place.among_others else ():
        require_line_named(choice)
    otherwise, usual = Choice(method=own.label), keywords.range_model
    in_force = by_origin(choices, place.line.lead.origins, otherwise)
    labels = [*shown, own.label, *(label for choice in choices for label in choice.labels)]
    named = {usual.label: usual} | {
        x: own if x == own.label else keywords.named(x, place.name)
        for x in labels
        if x != usual.label or x in (*shown, own.label)
    }
    chosen = dict.fromkeys(label for choice in in_force for label in choice.mix)
    place = replace(
        place, factors_side=_factors_side(keywords, place, map(named.__getitem__, chosen))
    )
    specs = {}
    for label, one in named.items():
        with named_refusals(method=label if one.options else ""):
            specs[label] = keywords.method(place, one)
    # A reason, or a method that is only shown, leaves the model the range that it has alone.
    is_unchanged = not own.side and all(choice.mix == otherwise.mix for choice in in_force)
    is_unchanged &= place.line.is_book or not borrows_range(specs[own.label].method)
    if is_unchanged and "range_model" not in keywords.for_all:
        lender = _alone(keywords, replace(place, in_selection=False, among_others=False), own)
    else:
        lender = _lender(keywords, place, [specs[x] for x in chosen if x in specs])
    candidates = [
        Candidate(
            x, x == lender.model, label in (usual.label, *shown), _lacking(keywords, place, x)
        )
        for label, x in specs.items()
    ]
    exclusions = keywords.exclusions(place.name, place.line)
    selection = Selection(tuple(candidates), tuple(choices), otherwise, exclusions)
    return LineSpec(specs[own.label], lender, selection)


def _alone(keywords: Keywords, place: Place, own: Named) -> LineSpec:
    """Its range model gets the options that it takes too, such as the tail."""
    spec = keywords.method(place, own)
    for key in _lacking(keywords, place, spec) if place.among_others else ():
        text = phrase("`{}` does not reach {}, which does not take it.", key, spec.label)
        spec = replace(spec, notes=(*spec.notes, warning(text, code="option_misses_method")))
    if not borrows_range(spec.method):
        return LineSpec(spec)
    return LineSpec(spec, _lender(keywords, place, [spec], option_names(spec.method)))


def _lender(
    keywords: Keywords, place: Place, borrowers: list[MethodSpec], only: set[str] | None = None
) -> LineSpec:
    spec = keywords.method(place, keywords.range_model, only)
    keywords.taken.add(("range_model", OTHERS))
    if borrows_range(spec.method):
        raise bad_option(
            f"Here {spec.method.name} borrows its own range, and so has none to lend.",
            phrase("Choose mack, odp or a state-space model (`range_model`)."),
            code="range_model_borrows",
        )
    is_priced = any(getattr(x.method, "inflates", False) for x in borrowers)
    if is_priced and option_names(spec.method).isdisjoint(OF_INFLATION):
        raise bad_option(
            f"The reserve allows for inflation, and {spec.method.name}'s range cannot.",
            phrase('Choose a state-space model, as in `range_model="auto"`.'),
            code="range_without_inflation",
        )
    return LineSpec(spec)


def _factors_side(keywords: Keywords, place: Place, chosen: Iterable[Named]) -> Side | None:
    """Factors that name no side of a book belong to the one that the chosen methods project."""
    if not (place.line.is_book and keywords.given_for_all(place, "factors")):
        return None
    taking = (x for x in chosen if "factors" in option_names(x.method) - x.options.keys())
    if len(sides := {x.projects for x in taking}) > 1:
        raise bad_option(
            phrase(
                "The same selected `factors` would be applied to paid and to incurred claims, "
                "which develop differently."
            ),
            phrase("Name their side, as in `factors={}`.", {"incurred": {12: 1.5}}),
            code="same_factors_both_sides",
        )
    return next(iter(sides), None)


def _lacking(keywords: Keywords, place: Place, spec: MethodSpec) -> tuple[str, ...]:
    """A tail or inflation that is given for all the methods, and that this one cannot take."""
    untaken = (key for key in _MOVE_EVERY_ULTIMATE if key not in option_names(spec.method))
    side = spec.side or "paid"
    return tuple(
        x for x in untaken if keywords.given_for_all(place, x, side) not in (None, NO_TAIL)
    )


def require_line_named(choice: Choice) -> None:
    """A typed ultimate would otherwise be given to each line, and so count several times."""
    if choice.ultimate is not None and choice.line is None:
        raise bad_option(
            f"There are several lines, and the ultimate typed for {choice.origins} names none.",
            phrase('Type one for each line, as in "2021@motor=5400" (`select`).'),
            code="needs_one_line",
        )
