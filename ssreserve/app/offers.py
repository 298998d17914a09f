"""Ways on from an edit that is refused. The page never changes another setting unasked."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ssreserve.app import methods
from ssreserve.app.answers import Answer, answers_in
from ssreserve.app.controls import title_of
from ssreserve.app.figures import Figures
from ssreserve.app.slots import Put, Slot, filled, unpacked, with_all
from ssreserve.app.views.stress import idle_stresses
from ssreserve.errors import ReservingError
from ssreserve.fitting.presets import PRESETS
from ssreserve.method.contract import option_names
from ssreserve.review.core import Review, description_of, on_basis
from ssreserve.triangle.line import SIDES
from ssreserve.values import OTHERS

_REACHES_NOTHING = ("does_not_apply", "unknown_scope", "needs_other_option")


class Refused(Exception):
    def __init__(self, refusal: ReservingError, offers: list[Answer]) -> None:
        super().__init__(refusal)
        self.refusal, self.offers = refusal, offers


def offered(
    refusal: ReservingError, request: Mapping[str, str], figures: Figures, old: Review, new: Review
) -> Refused:
    """`new` is what the request would have made of `old`, whose `figures` these are."""
    earlier = tuple(unpacked(request.get("first", "")))
    found = list(_for_idle(refusal, figures, old, new)) if figures.lines else []
    found = found or list(_named(refusal, request, with_all(old, earlier)))
    return Refused(
        refusal, [replace(x, puts=earlier + x.puts, request=x.request or request) for x in found]
    )


def _named(refusal: ReservingError, request: Mapping[str, str], old: Review) -> Iterator[Answer]:
    """A value for the very box that was refused goes into that box."""
    for answer in answers_in(old, refusal.remedy):
        assert answer.option is not None
        key, value = answer.option.keyword, answer.option.value
        if request.get("action") != "set" or key != request.get("key"):
            yield answer
        elif not isinstance(value, dict) or (value := value.get(request.get("item"))) is not None:
            yield Answer(answer.words, request={**request, "value": Slot(key).text(value)})


def _for_idle(
    refusal: ReservingError, figures: Figures, old: Review, new: Review
) -> Iterator[Answer]:
    """A new setting that reaches no method needs one. An old one can be kept or given up."""
    idle = idle_stresses(new) if refusal.code == "stressed_tail_gone" else _idle(figures, new)
    fresh = [x for x in idle if x.value(new) != (None if x.method else x.value(old))]
    if fresh:
        ways = takers(figures, old, fresh[0])
    elif idle:
        names = ", ".join(map(title_of, idle))
        yield Answer(f"Go on without {names}", tuple((x, None) for x in idle))
        gone = [x for x in methods.labels_of(old) if x not in methods.labels_of(new)]
        ways = [_showing(old, gone, "Keep")] if gone else []
    else:
        return
    ways = [x for x in ways if with_all(old, x.puts) != old]
    yield from (x for x in ways if _refusal(figures, with_all(new, x.puts)) is None)


def takers(figures: Figures, review: Review, slot: Slot) -> list[Answer]:
    """The usual method for a setting: as the model, or beside it."""
    names = ("chainladder", "bf", *PRESETS)
    preset = next((x for x in names if slot.key in option_names(PRESETS[x])), "chainladder")
    side, _, line = slot.scope.partition("@")
    labels = methods.on_sides(figures, preset, [side] if side in SIDES else SIDES)
    model = Slot("model", f"@{line}" if line else OTHERS)
    if line and Slot("model", line).value(review):
        model = Slot("model", line)
    as_model = [Answer(f"Make {x} the model", ((model, x),)) for x in labels]
    return [*as_model, _showing(review, labels, "Add")]


def _showing(review: Review, labels: list[str], verb: str) -> Answer:
    put: Put = Slot("methods"), methods.with_methods(review, labels).get("methods")
    return Answer(f"{verb} {' and '.join(labels)} under Selection", (put,))


def _idle(figures: Figures, review: Review) -> list[Slot]:
    """The entries without which every setting would reach a method."""
    found = []
    while (refusal := _refusal(figures, review)) and refusal.code in _REACHES_NOTHING:
        suspects = filled(review, refusal.problem.keywords[:1])
        emptied = ((x, x.holding(review, None)) for x in suspects)
        causes = (x for x in emptied if str(_refusal(figures, x[1])) != str(refusal))
        if (cause := next(causes, None)) is None:
            break
        found.append(cause[0])
        review = cause[1]
    return found


def _refusal(figures: Figures, review: Review) -> ReservingError | None:
    try:
        description_of(on_basis(review, "gross"), figures.untrimmed)
    except ReservingError as refusal:
        return refusal
    return None
