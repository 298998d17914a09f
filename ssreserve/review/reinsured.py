"""A line's review that has reinsurance, and gives its figures gross, net or ceded."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssreserve.analysis.reinsurance import Reinsurance
from ssreserve.analysis.reinsured_change import CededRollForward, share_rolled
from ssreserve.analysis.roll_forward import RollForward
from ssreserve.display.basis import with_basis
from ssreserve.errors import ReservingError, bad_option, both_given, does_not_apply, named_refusals
from ssreserve.fitting.company import Company
from ssreserve.io.writing import FilePath
from ssreserve.method.reinsured import CededFit, ShareFit
from ssreserve.notes import Note, join_names, warn_of, warning
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.reinsurance import gross_less_net, share_of_gross
from ssreserve.review import paths
from ssreserve.review.core import (
    Review,
    data_changed,
    description_of,
    is_reinsured,
    lines_of,
    no_model_of_its_own,
    notes_of,
    require_target,
    with_notes,
)
from ssreserve.review.net import (
    checked_net,
    net_ratios,
    on_net_data,
    require_share,
    settings_taken_over,
)
from ssreserve.review.segments import following_gross
from ssreserve.review.settings import Settings, basis_in
from ssreserve.review.tables import OF_REINSURANCE, Discounting, Margins, Sampling
from ssreserve.triangle.line import Claims, Line
from ssreserve.triangle.measure import Share
from ssreserve.wording import Option, phrase

_FOR_THE_NET_TOO = ("replicates", "periods", "stress", *Sampling.names())
_NOT_OF_THE_GROSS = (*OF_REINSURANCE, *Discounting.names(), *Margins.names())
_OF_THE_DATE = ("as_of", "valuation", "true_age")
_NONE_GIVEN = warning(
    phrase("No reinsurance is given (`net` or `net_ratio`), so net is gross and ceded is nil."),
    code="no_reinsurance",
)


class ReinsuredReview(Review):
    """What `Review` makes of settings that name reinsurance or a basis. Its own data are gross."""

    __slots__ = ()

    @property
    def _share(self) -> Share:
        return basis_in(self._settings)

    @property
    def _has_triangles(self) -> bool:
        return "net" in self._settings

    def _plain(self, settings: Settings) -> Review:
        return self._holding({key: x for key, x in settings.items() if key not in OF_REINSURANCE})

    def _noted(self, basis: Share) -> tuple[Note, ...]:
        """What it has to say, beside what the gross or the net says by itself."""
        changed = map(data_changed, paths.changed_files(self._settings, OF_REINSURANCE))
        is_idle = self._share != "gross" and not is_reinsured(self)
        return with_basis([*self._notes, *changed, *[_NONE_GIVEN] * is_idle], basis)

    def _as_gross(self, notes: Iterable[Note]) -> tuple[Note, ...]:
        """Those of its data and judgements may name amounts, and so say whose they are."""
        texts = {
            key: {k: x for k, x in self.get(key).items() if k.startswith(_NOT_OF_THE_GROSS)}
            for key in ("why", "stale")
        }
        own = (*self._noted("gross"), *notes_of(Review(**texts)))
        return tuple(x if x in own else x.about(side="gross") for x in notes)

    def _gross(self, basis: Share = "gross") -> Review:
        if {"net", "net_ratio"} <= self._settings.keys():
            raise both_given(Option("net"), Option("net_ratio"))
        if isinstance(scoped := self.get("net"), dict):
            raise bad_option(
                phrase("`net` is given for {!r}, which is no line of a company.", [*scoped][-1]),
                "Correct the name. For a line by itself, give only the file.",
                code="unknown_scope",
            )
        gross = self._plain(self._settings)
        gross._notes = self._noted(basis)
        return gross

    def _net_as_named(self) -> Review:
        if not paths.is_review_file(file := self.get("net")):
            net = self._plain(on_net_data(self._settings, file))
            net._notes = ()
            return net
        net = self._carried_net or Review.load(file)
        if net.lines or is_reinsured(net):
            raise bad_option(
                f"{Path(file).name} is {'a company' if net.lines else 'itself reinsured'}.",
                phrase("Name a review of this line's net triangles alone (`net`)."),
                code="not_a_net_review",
            )
        return net

    def _net_unread(self) -> Review:
        net, shared = self._net_as_named(), {x: self._settings.get(x) for x in _FOR_THE_NET_TOO}
        return net.change(**shared, as_of=self.get("as_of") or net.get("as_of"), basis=None)

    def _net(self) -> Review:
        """That of the net triangles, which have been set against the gross."""
        gross = self._one_line()
        with named_refusals(side="net"):
            line, *others = lines_of(net := self._net_unread())
            if others:
                raise does_not_apply("net", "several lines")
        notes = checked_net(gross, line)
        if not paths.is_review_file(self.get("net")):
            notes += settings_taken_over(self._settings, gross, line)
        return with_notes(net, *self._noted("net"), *notes)

    def _one_line(self) -> Line:
        line, *others = lines_of(self._gross())
        if others:
            raise bad_option(
                f"Reinsurance is of one line, and the review has {len(others) + 1}.",
                phrase("Make them a company (`split`), and give each its own."),
                code="needs_one_line",
            )
        if self._has_triangles or self.get("net_ratio") not in (None, 1):
            require_share(line, "gross")
        return line

    def _shares(self, line: Line, basis: Share) -> dict[str, float]:
        ratios = net_ratios(self._settings, line)
        return ratios if basis == "net" else {origin: 1 - x for origin, x in ratios.items()}

    # Figures

    @property
    def _has_own_model(self) -> bool:
        is_whole = self.get("net_ratio") in (None, 1)
        return self._share == "gross" or (self._share == "net" and is_whole)

    def _modelled(self) -> Review:
        if not self._has_own_model:
            raise no_model_of_its_own(self._share)
        is_net = self._share == "net" and self._has_triangles
        return self._net() if is_net else self._gross(self._share)

    def _read(self) -> list[Line]:
        """Those that are fitted. A share or a difference is taken of the gross's fit."""
        if self._has_own_model:
            return lines_of(self._modelled())
        return [self._one_line().changed(lambda x: x.replaced(notes=self._as_gross(x.notes)), True)]

    def _described(self, lines: list[Line]) -> Company:
        if self._has_own_model:
            return description_of(self._modelled(), lines)
        company = description_of(self._gross(), lines)
        part: Any
        if self._has_triangles:
            part = partial(CededFit, partial(_net_fit, self._net()))
        else:
            part = partial(ShareFit, self._shares(lines[0], self._share), self._share)
        return replace(company, lines={k: replace(x, part=part) for k, x in company.lines.items()})

    def _shown(self, lines: list[Line]) -> list[Line]:
        if self._has_own_model:
            return self._modelled()._shown(lines)
        (gross,), basis = super()._shown(lines), self._share
        if self._has_triangles:
            line = (gross - lines_of(self._net())[0]).named(gross.name)
        else:
            line = gross * self._shares(gross, basis)
        return [line.changed(lambda x: x.replaced(notes=with_basis(x.notes, basis)), True)]

    def _reinsurance(self, gross: Any) -> Reinsurance:
        line, gross = self._one_line(), gross or self._gross().forecast()
        if self._has_triangles:
            net: Any = _net_fit(self._net()).forecast()
            ceded = gross_less_net(gross, net)
        else:
            net = share_of_gross(gross, self._shares(line, "net"), "net")
            ceded = share_of_gross(gross, self._shares(line, "ceded"), "ceded")
        return Reinsurance({"gross": gross, "ceded": ceded, "net": net})

    # Its files

    def _net_review(self) -> Review | None:
        with suppress(ReservingError):
            if isinstance(self.get("net"), str) and paths.is_review_file(self.get("net")):
                return self._net_as_named()
        return None

    def save(self, path: FilePath | None = None, *, overwrite: bool = False) -> Review:
        if self._carried_net is None:
            return super().save(path, overwrite=overwrite)
        target = require_target(self, path, overwrite)
        net = self._carried_net.save(target.with_suffix(f".net{paths.SUFFIX}"), overwrite=overwrite)
        return self.change(net=net.path).save(target, overwrite=overwrite)

    def _recorded(self) -> Settings:
        if self._carried_net is not None:
            raise bad_option(
                "The review names that of its net triangles, which is not yet saved.",
                phrase("Save it (`output`), which saves that too."),
                code="review_unsaved",
            )
        return super()._recorded()

    # The next valuation, and the last

    def roll_forward(self, files: Any = (), **settings: Any) -> Review:
        made, given = super().roll_forward(files, **settings), settings.get("net")
        if not (self._has_triangles and "net" in made._settings) or paths.is_review_file(given):
            return made
        is_own = paths.is_review_file(self.get("net"))
        net = self._net_as_named() if is_own else Review(self.get("net"))
        with named_refusals(side="net"):
            data = following_gross(net._settings, self._settings, made._settings, given)
        if not is_own:
            return made.change(net=data["files"][0])
        made = made.change(net=self.get("net"))
        if self.get("as_of") and not net.get("as_of"):  # it was only taken back with the gross
            return made
        try:
            dates = {key: x for key, x in settings.items() if key in _OF_THE_DATE}
            made._carried_net = net.roll_forward(**data, **dates)
        except ReservingError as refusal:
            if refusal.code == "no_new_diagonal":
                refusal = refusal.with_remedy(phrase("Name the new net data (`net`)."))
            raise refusal.about(side="net") from None
        return made

    def _since(self, earlier: Any, notes: list[Note]) -> RollForward:
        if self._share == "gross":
            return self._gross()._since(earlier, notes)
        edited = paths.changed_files(earlier._settings, OF_REINSURANCE)
        notes = notes + warn_of(
            join_names(Path(x).name for x in edited),
            "{} has changed since the earlier review, so the opening figures may not be those "
            "that were signed.",
            "earlier_data_changed",
        )
        if earlier._has_triangles and not self._has_triangles:
            raise bad_option(
                "The earlier review has net triangles, and this has none to set against them.",
                phrase("Give today's (`net`), or roll this review alone (`since`)."),
                code="different_lines",
            )
        return self._rolled(earlier, lambda now, then: now._since(then, notes))

    def _cut_back(self, since: object, previous: Claims | None = None) -> RollForward:
        if self._share == "gross":
            return self._gross()._cut_back(since, previous)
        if previous is not None and self._has_triangles:
            raise does_not_apply("previous", "net triangles, unless it names the review before")
        return self._rolled(self, lambda now, _: now._cut_back(since, previous))

    def _rolled(self, earlier: "ReinsuredReview", roll: Any) -> RollForward:
        """`roll` takes a plain review of today and one of the earlier date."""
        basis, line = self._share, self._one_line()
        if earlier._has_triangles:
            today = self._net()
            with named_refusals(side="net"):
                net = roll(today, earlier._net_unread())
            if basis == "net":
                return net
            return CededRollForward(roll(self._gross(), earlier._gross()), net)
        gross = roll(self._gross(), earlier._gross())
        basis = "net" if self._has_triangles else basis
        with named_refusals("The earlier review"):
            then = earlier._shares(gross._made_of[0].opening[0], basis)
        closing: Any
        if self._has_triangles:
            closing = _net_fit(self._net()).forecast()
            now = dict.fromkeys(line.origins, 1.0) | _ratios_to_date(closing, gross.closing)
        else:
            now = self._shares(line, basis)
            closing = (
                None if now | then == then | now else share_of_gross(gross.closing, now, basis)
            )
        rolled = share_rolled(gross, now | then, basis, closing, self._as_gross)
        return rolled if basis == self._share else CededRollForward(gross, rolled)


def _net_fit(net: Review) -> Any:
    with named_refusals(side="net"):
        return net.fit()


def _ratios_to_date(net: Forecast, gross: Forecast) -> dict[str, float]:
    ours, theirs = net.triangle.latest, gross.triangle.latest
    ratios = np.divide(ours, theirs, out=np.ones(ours.size), where=theirs != 0)
    return dict(zip(net.triangle.origins, ratios.clip(0).tolist(), strict=True))
