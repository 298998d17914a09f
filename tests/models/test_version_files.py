"""Each version's file is complete, so that no default in the code can move its figures."""

from dataclasses import dataclass, fields, replace
from importlib.resources import files

import numpy as np
import pytest
import tomli

import ssreserve as ssr
from ssreserve.batching.recorded import plain
from ssreserve.models.building.builder import Prior, bare_name
from ssreserve.models.building.shrunk_law import ShrunkLaw
from ssreserve.models.building.volumes import CapeCodSizes
from ssreserve.models.components.base import keywords_of
from ssreserve.models.specification import version_of
from ssreserve.models.versions import VERSIONS
from ssreserve.models.versions.loader import CLASSES, read_version
from tests.messages import refused

FIRE = ssr.load_example("quarg-mack")
# With exposure and late ages, so that every hyperparameter is declared.
PAID, INCURRED = (
    ssr.Triangle(FIRE.side(side).cumulative, np.ones(7), measure=side)
    for side in ("paid", "incurred")
)


def text_of(version):
    return (files("ssreserve.models.versions") / f"{version}.toml").read_text("utf-8")


def edited(old, new):
    """The model of a triangle in a copy of auto-2's file."""
    assert old in text_of("auto-2")
    version = read_version(text_of("auto-2").replace(old, new))
    return ssr.Model(*version.triangle, settings=version.settings)


@pytest.mark.parametrize("version", VERSIONS)
def test_the_file_names_every_field_of_every_part(version):
    tables = tomli.loads(text_of(version))
    for model in (tables["triangle"], tables["book"]):
        for kind in ("variance", "sizes", "components", "shared"):
            for name, table in model.get(kind, {}).items():
                assert set(table) == {field.name for field in fields(CLASSES[name])}, name
    for parts in (VERSIONS[version].triangle, VERSIONS[version].book_side):
        assert "model_error" in [x.name for x in parts]  # or the code's own bound would apply


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("claims", [PAID, INCURRED, FIRE], ids=["paid", "incurred", "book"])
def test_every_hyperparameter_takes_its_prior_from_the_file(version, claims):
    builder = ssr.fit(claims, version)._solution.assembly.builder
    used = {name if name in builder.defaults else bare_name(name) for name in builder.used_priors}
    unused = {"line_correlation"}
    lacking = tomli.loads(text_of(version))["book"].get("sides_lack", ())
    if claims is FIRE and "LossRatioReversion" in lacking:  # its prior comes with the triangle's
        unused.add("reversion")
    assert used == set(builder.defaults) - unused


@pytest.mark.parametrize("version", VERSIONS)
def test_so_does_the_correlation_between_lines(version):
    assert "line_correlation" in dict(VERSIONS[version].settings.priors)
    model, odd = ssr.Model(version), Prior(0.123, 0.456)
    priors = (*model.settings.priors, ("line_correlation", odd))
    model = model.changed(settings=replace(model.settings, priors=priors))
    fit = ssr.fit([PAID, ssr.Triangle(INCURRED.cumulative, measure="paid")], model)
    assert fit._solution.assembly.builder.used_priors["line_correlation"] == odd


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("prior_freedom = 3.0", "prior_freedom = 6.0"),
        ("memory = 0.7", "memory = 0.2"),
        ("most = 128", "most = 16"),
        ("decay = [0.2, 0.1]", "decay = [0.4, 0.1]"),
        ("cv_power = 1.5", "cv_power = 1.0"),
    ],
)
def test_a_file_with_another_figure_is_another_model(old, new):
    model, usual = edited(old, new), ssr.Model("auto-2")
    errors = [ssr.fit(PAID, x).forecast().summary().loc["total", "se"] for x in (model, usual)]
    assert errors[0] != errors[1]
    assert version_of(model) is None
    assert plain(model) != plain(usual)  # so a checkpoint cannot mix them


def test_a_further_table_is_ignored():
    model = edited("[triangle.points]", "[fitted]\nseed = 1\n\n[triangle.points]")
    assert model == ssr.Model("auto-2")


def test_a_version_may_have_its_own_law_and_sizes(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class OtherLaw(ShrunkLaw):
        name = "other"

    @dataclass(frozen=True, kw_only=True)
    class EvenSizes(CapeCodSizes):
        def volumes(self, triangle):
            return replace(super().volumes(triangle), sizes=np.full(7, 5000.0))

    monkeypatch.setitem(CLASSES, "ShrunkLaw", OtherLaw)
    monkeypatch.setitem(CLASSES, "CapeCodSizes", EvenSizes)
    version = read_version(text_of("auto-2"))
    monkeypatch.setitem(VERSIONS, "auto-0", version)
    model = ssr.Model(*version.triangle, settings=version.settings, tail=1.05)
    assert (version_of(model), model.variance, model.default_method) == ("auto-0", "other", "bayes")
    factors = ssr.fit(PAID, model)._solution.assembly.lines[0].factors
    assert set(factors.volumes.sizes) == {5000}
    assert set(factors.offsets) == {2500}


def test_a_version_that_is_named_part_by_part_is_that_version():
    names = [part.name for part in VERSIONS["auto-1"].triangle]
    assert ssr.Model(*names).changed(variance="shrunk") == ssr.Model("auto-1")


def test_a_setting_is_no_keyword_of_fit():
    assert keywords_of(ssr.models.Offset()) == ["share"]
    for name in ("depth_multiple", "settings", "components", "table"):
        with refused("does_not_apply"):
            ssr.fit(PAID, **{name: 1})
