"""Describing a model of one triangle, or of several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.errors import bad_option, is_number, require_choice
from ssreserve.models.building.line_correlation import STRUCTURES, Structure
from ssreserve.models.building.variance_laws import PAPER_LAWS, VarianceLaw
from ssreserve.models.components.base import Component, setting
from ssreserve.models.components.development import DevelopmentEffect
from ssreserve.models.components.diagonal import AutoregressiveEffect, BandedEffect
from ssreserve.models.components.own_tail import OwnTail
from ssreserve.models.components.shrinkage import PriorsByMeasure
from ssreserve.models.components.walks import AccidentEffect, CalendarEffect
from ssreserve.models.settings import ModelSettings
from ssreserve.models.tail import LogTailOptions
from ssreserve.models.versions import NEWEST, VERSIONS
from ssreserve.reserves.tail import DEFAULT_YEARS
from ssreserve.wording import Option, phrase

METHODS = ("ml", "reml", "moments", "bayes")
EFFECTS: dict[str, Component] = {
    effect.name: effect
    for effect in (
        DevelopmentEffect(),
        AccidentEffect(),
        CalendarEffect(),
        AutoregressiveEffect(),
        BandedEffect(),
    )
}
_PARTS = [part for version in VERSIONS.values() for part in version.triangle]
# A name gives the component, or the law, as the first version to have it does.
COMPONENTS = EFFECTS | {
    name: next(part for part in _PARTS if part.name == name)
    for name in dict.fromkeys(part.name for part in _PARTS)
    if name not in (PriorsByMeasure.name, OwnTail.name)  # these have no use outside their version
}
VARIANCE_LAWS: dict[str, VarianceLaw] = dict(PAPER_LAWS)
for _version in VERSIONS.values():
    VARIANCE_LAWS.setdefault(_version.settings.law.name, _version.settings.law)
_PAPER_PRESETS = {"basic": "free", "none": "loglinear"}
_PRESETS = (*_PAPER_PRESETS, "auto", *VERSIONS)
# Of a model that is built on no version. Its law and its components keep their own priors.
_PLAIN = replace(VERSIONS["auto-1"].settings, law=PAPER_LAWS["loglinear"], priors=())


@dataclass(frozen=True, init=False)
class Model(LogTailOptions):
    """A state-space model of one triangle, as a sum of components.

    The log link ratio δ_ij = ln(C_ij / C_i,j−1), of origin i into age j, is::

        δ_ij = μ_j + σ_j·(ε_ij + the components' effects),    ε_ij ~ N(0, 1)

    With no components this is the no-effect model, "none", and not `auto`: `Model(tail=1.05)` has
    no effects. For `auto` with that tail, use `fit(t, tail=1.05)` or `Model("auto", tail=1.05)`.

    Parameters
    ----------
    *components : Component or str
        Components, or their names, such as "development" and "calendar". The name of a
        preset ("auto", "auto-1", "basic") brings its components and its variance law.
    variance : {"loglinear", "free", "geometric", "shrunk", "credible"}, optional
        The law for σ_j. "loglinear", the default without a preset, has σ_0 and σ_1 free and
        ln σ_j = a + b·j after. "free" has one for each age, "geometric" is σ_j =
        σ_0·e^(b·j). "credible" is that of `auto`, and "shrunk" that of auto-1 and auto-2.
    tail : float or {"exponential", "inverse_power", "none"}, optional
        Development after the last age: a factor such as 1.05, or a curve to fit. Along the
        curve, ln μ_j and ln σ_j are linear in j, or in ln j for the inverse power. By default
        `auto` has a tail of its own, and other models have none.
    tail_se : float, optional
        The standard error of the tail factor.
    tail_years : int, default 100
        How far a fitted curve runs.
    tail_ages : str or tuple, optional
        The ages between which the curve is fitted: "24:84", ":84" or (24, None).
    settings : ModelSettings, optional
        For the package's own use: the constants and priors that a version of `auto` brings.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model("development", "calendar").name
    'development+calendar'
    >>> ssr.Model(tail=1.05).name, ssr.Model("auto", tail=1.05).name
    ('none', 'auto')
    """

    components: tuple[Component, ...] = setting()
    variance: str = "loglinear"
    settings: ModelSettings = setting()

    def __init__(
        self,
        *components: Component | str,
        variance: str | None = None,
        tail: str | float | None = None,
        tail_se: float | None = None,
        tail_years: int = DEFAULT_YEARS,
        tail_ages: str | tuple[object, object] | None = None,
        settings: ModelSettings = _PLAIN,
    ) -> None:
        presets = [word for word in components if isinstance(word, str) and word in _PRESETS]
        words = dict.fromkeys(NEWEST if word == "auto" else word for word in presets)
        versions = [VERSIONS[word] for word in words if word in VERSIONS]
        if versions and settings == _PLAIN:
            settings = versions[0].settings
        if variance is None:
            variance = _PAPER_PRESETS.get(presets[0] if presets else "", settings.law.name)
        require_choice("variance law", variance, VARIANCE_LAWS | {settings.law.name: settings.law})
        super().__init__(tail=tail, tail_se=tail_se, tail_years=tail_years, tail_ages=tail_ages)
        implied = [part for version in versions for part in version.triangle]
        chosen: dict[str, Component] = {}
        for given in (*implied, *(c for c in components if c not in presets)):
            if not isinstance(given, Component):
                require_choice("component", given, COMPONENTS)
            component = given if isinstance(given, Component) else COMPONENTS[given]
            if component.name in chosen:
                raise bad_option(
                    f"The {component.name} effect is given twice.",
                    "Give it once.",
                    code="given_twice",
                )
            chosen[component.name] = component
        ordered = tuple(sorted(chosen.values(), key=lambda component: component.rank))
        object.__setattr__(self, "components", ordered)
        object.__setattr__(self, "variance", variance)
        if settings == _PLAIN and (spelt_out := _versions_within(self)):
            settings = VERSIONS[spelt_out[0]].settings  # a version, named part by part
        object.__setattr__(self, "settings", settings)

    def changed(self, **changes: Any) -> "Model":
        """A copy with other `components` or options.

        Parameters
        ----------
        **changes
            `components`, as a sequence, or any keyword of `Model`.

        Returns
        -------
        Model
        """
        arguments = vars(self) | changes
        return Model(*arguments.pop("components"), **arguments)

    @property
    def name(self) -> str:
        words = [component.name for component in self.components]
        if (version := version_of(self)) is not None:
            words = [short_name(version), *(c.name for c in added_to(version, self))]
        return "+".join(words) or ("basic" if self.variance == "free" else "none")

    @property
    def own_tail(self) -> OwnTail | None:
        """The component that runs it to ultimate, unless `tail` says otherwise."""
        parts = (part for part in self.components if isinstance(part, OwnTail))
        return next(parts, None) if self.tail is None else None

    @property
    def law(self) -> VarianceLaw:
        own = self.settings.law
        return own if own.name == self.variance else VARIANCE_LAWS[self.variance]

    @property
    def default_method(self) -> str:
        law = "bayes" if self.law.rests_on_priors else "ml"
        return max([law, *(c.default_method for c in self.components)], key=METHODS.index)


def version_of(model: Model) -> str | None:
    """The version of `auto` that a model is built on, if any."""
    return next(
        (x for x in _versions_within(model) if VERSIONS[x].settings == model.settings), None
    )


def _versions_within(model: Model) -> list[str]:
    """Those whose law and components the model has."""
    return [
        name
        for name, version in VERSIONS.items()
        if model.variance == version.settings.law.name
        and set(version.triangle) <= set(model.components)
    ]


def added_to(version: str, model: Model) -> list[Component]:
    return [part for part in model.components if part not in VERSIONS[version].triangle]


def short_name(version: str) -> str:
    """The newest goes by `auto`."""
    return "auto" if version == NEWEST else version


def held_to(version: str, model: "Model | Stacked") -> "Model | Stacked":
    """What a model meant when `auto` was that version."""
    if isinstance(model, Stacked):
        return model.changed(models=[_built_on(version, line) for line in model.models])
    return _built_on(version, model)


def _built_on(version: str, model: Model) -> Model:
    if version == NEWEST or version_of(model) != NEWEST:
        return model
    components = [*VERSIONS[version].triangle, *added_to(NEWEST, model)]
    return model.changed(components=components, variance=None, settings=VERSIONS[version].settings)


def named_model(name: str) -> Model:
    """A preset, a mix such as "development+calendar" or "auto+accident", or "none"."""
    return Model(*(word.strip() for word in name.split("+")))


@dataclass(frozen=True, init=False)
class Stacked:
    """Several lines in one state-space system: one model for them all, or one for each.

    Each line follows its `Model`. The noise of lines p and q in the same cell has::

        Corr(ε_ij^p, ε_ij^q) = R_j[p, q]

    Parameters
    ----------
    *models : Model or str
        One for all the lines, or one for each.
    correlation : str, float or array_like of shape (lines, lines), default "full"
        R_j: "none", "constant" (one value), "full" (one matrix), "by_age" (a matrix for
        each age), or a given number or matrix.
    calendar_correlation : str, float or array_like of shape (lines, lines), default "none"
        The same for the steps of the lines' calendar walks, but without "by_age".
    first_column : bool, default False
        Correlate the first amounts too, as de Jong does. They measure volume, so two
        growing books would read as correlated.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> lines = ssr.load_example("braun")
    >>> fit = ssr.fit(lines, ssr.Stacked("basic", correlation=0.25))
    >>> float(fit.correlation().iloc[0, 1].round(2))
    0.25
    """

    models: tuple[Model, ...]
    correlation: Structure
    calendar_correlation: Structure
    first_column: bool

    def __init__(
        self,
        *models: Model | str,
        correlation: Any = "full",
        calendar_correlation: Any = "none",
        first_column: bool = False,
    ) -> None:
        if not models or not all(isinstance(model, Model | str) for model in models):
            raise bad_option(
                "Stacked takes state-space models, or their names.",
                'Give one for all the lines, as in Stacked("development"), or one for each.',
                code="needs_state_space",
            )
        vars(self).update(
            models=tuple(named_model(m) if isinstance(m, str) else m for m in models),
            correlation=structure_of("correlation", correlation, STRUCTURES),
            calendar_correlation=structure_of(
                "calendar_correlation", calendar_correlation, STRUCTURES[:3]
            ),
            first_column=bool(first_column),
        )
        walks = sum(any(c.walk == "calendar" for c in m.components) for m in self.models)
        if self.calendar_correlation != "none" and walks < len(self.models):
            raise bad_option(
                "Calendar shocks can be correlated only if every line has a calendar walk.",
                "Add the calendar effect to the model.",
                code="needs_calendar_effect",
            )

    def changed(self, **changes: Any) -> "Stacked":
        """A copy with other `models` or options.

        Parameters
        ----------
        **changes
            `models`, as a sequence, or any keyword of `Stacked`.

        Returns
        -------
        Stacked
        """
        arguments = vars(self) | changes
        return Stacked(*arguments.pop("models"), **arguments)

    def for_lines(self, count: int) -> tuple[Model, ...]:
        if len(self.models) not in (1, count):
            raise bad_option(
                f"There are {len(self.models)} models for {count} lines.",
                "Give one model for them all, or one for each.",
                code="wrong_count",
            )
        return self.models * (count // len(self.models))

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(model.name for model in self.models))

    @property
    def default_method(self) -> str:
        return max((model.default_method for model in self.models), key=METHODS.index)


def structure_of(option: str, given: Any, words: Sequence[str]) -> Structure:
    if isinstance(given, str):
        require_choice(Option(option), given, words)
        return given
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        matrix = np.array(np.nan)
    if is_number(given) and abs(matrix) <= 1:
        return float(matrix)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1):
        return tuple(map(tuple, matrix.tolist()))
    raise bad_option(
        phrase("`{}` is {!r}.", option, given),
        f"Give {', '.join(words)}, a number between −1 and 1, or a symmetric matrix with 1s on "
        "its diagonal.",
        code="bad_correlation",
    )
