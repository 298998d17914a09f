"""Several methods on the same claims, side by side."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.display.blocks import Block, Chart, Table, Text, Title
from ssreserve.display.numbers import decimals_for, six_figures
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError
from ssreserve.fitting.claims import require_lines
from ssreserve.fitting.company import Company
from ssreserve.fitting.describing import describe_each
from ssreserve.fitting.presets import COMPARED, COMPARED_ON_BOOKS, ModelLike
from ssreserve.method.contract import option_names
from ssreserve.notes import Note, assumption, has_note, join_names, warning
from ssreserve.reserves.base import BaseForecast, moments_of, tail_of
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED
from ssreserve.reserves.inflation import OF_INFLATION
from ssreserve.reserves.lacking_tail import has_tail, own_tail_share, tail_note
from ssreserve.reserves.projection import Moments
from ssreserve.reserves.tables import json_document, marked
from ssreserve.reserves.tail import NO_TAIL
from ssreserve.triangle.line import SIDES, Claims, Line, Side
from ssreserve.wording import phrase

_UNPAID = assumption(
    "Every reserve is the unpaid amount: the ultimate less paid. A forecast on paid alone leaves "
    "out what is still open at the last age, unless its tail covers that.",
    code="reserves_are_unpaid",
)


@progress_bar("Comparing")
def compare(
    triangle: Claims,
    models: Iterable[ModelLike] | Mapping[str, ModelLike] = COMPARED,
    **options: object,
) -> "Comparison":
    """Forecast with several methods. One that cannot fit gives its reason, and the others run.

    Parameters
    ----------
    triangle : Triangle, Book, or a list of either
        The claims. A list is of related lines. On a book every reserve is the unpaid amount, and
        a model that fits each side alone has two rows, as "mack on paid" and "mack on incurred".
    models : list or dict, optional
        What `fit` takes as its `model`, or a dict of those by label. By default, the state-space
        presets, "mack" and "odp"; on a book, "auto", "pic" and "munich", then "auto" and "mack"
        on each side alone.
    **options
        As for `fit`, such as `tail=1.05`. Each model gets those that it takes, and one that none
        takes is refused.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.compare(ssr.load_example("afg"), ["mack", "odp"])
    >>> result.totals()["reserve"].round().to_dict()
    {'mack': 52135.0, 'odp': 52135.0}
    """
    lines = require_lines(triangle)
    is_usual = models is COMPARED and lines[0].is_book
    ways: dict[str, tuple[Company, Side | None]] = {}
    companies = describe_each(triangle, COMPARED_ON_BOOKS if is_usual else models, options)
    ways |= {name: (x, None) for name, x in companies.items() if not x.fits_sides_apart}
    for k, (name, company) in enumerate(companies.items()):
        if name not in ways or (is_usual and not k):
            ways |= {f"{name} on {side}": (company, side) for side in SIDES}
    forecasts: dict[str, BaseForecast] = {}
    refusals = {}
    for name, (company, side) in ways.items():
        try:
            forecasts[name] = _forecast(lines, company, side)
        except ReservingError as refusal:
            refusals[name] = refusal
    if not forecasts:
        name, first = next(iter(refusals.items()))
        raise first.within(f"No model fits. {name}")
    fitted = {name: ways[name][0] for name in forecasts}
    left_out = () if options.get("tail") in (None, NO_TAIL) else _lacking(fitted, "tail")
    about = [*_unlike_others(fitted, options)]
    return Comparison(MappingProxyType(forecasts), MappingProxyType(refusals), left_out, (*about,))


def _lacking(companies: Mapping[str, Company], option: str) -> tuple[str, ...]:
    """A selection says so itself."""
    methods = {
        k: [y.model.method for y in x.lines.values()] for k, x in companies.items() if not x.selects
    }
    return tuple(
        k for k, some in methods.items() if any(option not in option_names(x) for x in some)
    )


def _unlike_others(companies: Mapping[str, Company], options: Mapping[str, Any]) -> Iterator[Note]:
    """They are still shown, as the textbook's figure is what the others are compared with."""
    codes = dict.fromkeys(OF_INFLATION, "method_without_inflation")
    for option, code in (codes | {"tail_from": "method_without_tail_from"}).items():
        lacking = _lacking(companies, option)
        if options.get(option) is not None and lacking:
            yield warning(
                phrase("`{}` is not in {}, unlike the other methods.", option, join_names(lacking)),
                code=code,
            )


def _forecast(lines: list[Line], company: Company, side: Side | None) -> BaseForecast:
    """With a `side`, the unpaid amount of books by that side alone."""
    if side is None:
        return company.fit(lines).forecast()
    forecast = company.fit_side(side, lines).forecast().of_book(company.claims(lines))
    return forecast.plus_case() if side == "incurred" else forecast


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Several methods' forecasts of the same claims. Made by `compare`.

    Attributes
    ----------
    forecasts : dict of str to Forecast or PortfolioForecast
        Of the methods that fit, by label.
    refusals : dict of str to ReservingError
        Why each of the others does not.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> list(ssr.compare(ssr.load_example("afg"), ["mack", "odp"]).forecasts)
    ['mack', 'odp']
    """

    forecasts: Mapping[str, BaseForecast]
    refusals: Mapping[str, ReservingError]
    _take_no_tail: tuple[str, ...] = ()  # though one was asked for
    _about_options: tuple[Note, ...] = ()

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = notes_by_method({name: one.notes for name, one in self.forecasts.items()})
        untailed = [n for n, one in self.forecasts.items() if "tail" not in one.by_period().index]
        moments = {name: moments_of(one) for name, one in self.forecasts.items()}
        if any(one.paid is not None for one in moments.values()):
            # A book's last period has its open case reserves, and so does not show a tail.
            untailed = list(self._take_no_tail)
            notes += [_UNPAID, *_missing_origins(moments)]
        if about_own_tails := self._own_tail_notes():
            notes += about_own_tails
        elif 0 < len(untailed) < len(self.forecasts):
            notes.append(
                warning(
                    f"{', '.join(untailed)} has no tail, unlike the other methods.",
                    code="method_without_tail",
                )
            )
        return (
            *notes,
            *self._about_options,
            *(
                why.as_warning(f"{name} cannot fit:", code="method_refused")
                for name, why in self.refusals.items()
            ),
        )

    def _own_tail_notes(self) -> list[Note]:
        """Nobody asked for such a tail, so it would pass for a difference between the methods."""
        own, stopping = {}, []
        forecast: Any
        for name, forecast in self.forecasts.items():
            lines = forecast.lines.values()
            if tails := [tail_of(x)["reserve"] for x in lines if own_tail_share(x) is not None]:
                own[name] = sum(tails)
            elif not any(has_tail(x) or has_note(x.notes, "own_tail") for x in lines):
                stopping.append(name)
        if not (own and stopping):
            return []
        name, amount = next(iter(own.items()))
        text = phrase(
            "The reserve of {} includes a tail of {}, and there is none in {}. To compare like "
            'with like, pass `tail="none"`, or give them all one `tail`.',
            name,
            six_figures(amount),
            join_names(stopping),
        )
        moments = moments_of(self.forecasts[name])
        reserve, claims = np.nansum([moments.reserves, moments.latest], axis=1)
        return [tail_note(text, amount, reserve, claims, code="method_without_tail")]

    def summary(self) -> pd.DataFrame:
        """Each origin's reserve and standard error, by each method.

        Returns
        -------
        DataFrame
            Origins and "total", by ("reserve" or "se", method).
        """
        tables = {name: forecast.summary() for name, forecast in self.forecasts.items()}
        columns = {
            (kind, name): t[kind] for kind in ("reserve", "se") for name, t in tables.items()
        }
        origins = dict.fromkeys(x for table in tables.values() for x in table.index[:-1])
        index = pd.Index([*origins, "total"], name="origin")
        return pd.DataFrame(columns, index).rename_axis(columns=["figure", "model"])

    def totals(
        self,
        levels: float | Iterable[float] | None = None,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Each method's total.

        Parameters
        ----------
        levels : float or list of float, optional
            Quantiles to add. With none, nothing is simulated.
        draws : int, optional
            How many simulations; by default up to 100,000.
        seed : int, default 0
            Fixes the simulations.

        Returns
        -------
        DataFrame
            A row for each method, with the columns of a forecast's `summary()` and the quantiles.
        """
        rows = {}
        for name, forecast in self.forecasts.items():
            rows[name] = forecast.summary().iloc[-1].to_dict() | {"status": self._status(name)}
            if levels is not None:
                rows[name] |= forecast.quantiles(levels, draws, seed).iloc[-1].to_dict()
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """What `ssreserve compare --format json` prints.

        Parameters
        ----------
        levels : float or list of float
            The quantiles of each forecast.
        draws : int, optional
            How many simulations; by default up to 100,000.
        seed : int, default 0
            Fixes the simulations.

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        fitted = []
        for name, forecast in self.forecasts.items():
            document, status = forecast.to_dict(levels, draws, seed), self._status(name)
            document["total"]["status"] = status
            fitted.append(document | {"model": name, "status": status})
        refused = [
            {"model": name, "status": "refused", "reason": str(refusal)}
            for name, refusal in self.refusals.items()
        ]
        return json_document({"models": fitted + refused}, self)

    def _status(self, name: str) -> str:
        """Of a method's total, which is also incomplete without an origin that another has."""
        own = moments_of(self.forecasts[name])
        every = {origin for one in self.forecasts.values() for origin in moments_of(one).origins}
        return own.statuses[-1] if every <= set(own.origins) else "incomplete"

    def blocks(
        self,
        levels: Sequence[float] | None = None,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> Iterator[Block]:
        """The methods by origin and in total, with the quantiles at any `levels`."""
        totals = self.totals(levels, draws, seed)
        title = marked("Reserves and standard errors by method", *totals["status"])
        yield Title(title, decimals_for(totals["ultimate"]))
        yield from origin_blocks(self)
        yield from total_blocks(
            self, "Totals by method", totals.drop(columns=["latest", "ultimate"])
        )


def origin_blocks(result: Comparison) -> Iterator[Block]:
    reserves, errors = (pd.DataFrame(result.summary()[figure]) for figure in ("reserve", "se"))
    yield Table("Reserves by origin and method", reserves, place="open_if_short", grid=True)
    yield Table("Standard errors by origin and method", errors, place="folded", grid=True)


def total_blocks(result: Comparison, title: str, totals: pd.DataFrame) -> Iterator[Block]:
    """Some columns of the `totals`, and why any method is not among them."""
    yield Table(title, totals, charts=[Chart("column", ["reserve", "se"], "Method", "Amount")])
    for name, refusal in result.refusals.items():
        yield Text(f"{name} cannot fit: " + refusal.problem, "absent")


def _missing_origins(moments: Mapping[str, Moments]) -> Iterator[Note]:
    """A book's two triangles need not have the same origins."""
    origins = dict.fromkeys(origin for one in moments.values() for origin in one.origins)
    for name, one in moments.items():
        if missing := join_names(origin for origin in origins if origin not in one.origins):
            yield warning(
                f"{name} has no origin {missing}, so its total covers less than others.",
                code="method_lacks_origin",
            )


def notes_by_method(notes: Mapping[str, Iterable[Note]]) -> list[Note]:
    """Each note once, after the methods that it applies to unless that is all of them."""
    holders: dict[Note, list[str]] = {}
    for name, its_notes in notes.items():
        for note in dict.fromkeys(its_notes):
            holders.setdefault(note, []).append(name)
    return [
        note if len(names) == len(notes) else note.about(method=", ".join(names))
        for note, names in holders.items()
    ]
