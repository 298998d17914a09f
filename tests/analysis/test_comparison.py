import json

import ssreserve as ssr
from tests.messages import refused
from tests.published import DATA, published


def test_afg_gives_the_totals_of_table_2():
    table = ssr.compare(ssr.load_example("afg"), ["development", "mack"]).summary()
    assert table.loc["total"].round().tolist() == [63_131, 52_135, 15_949, 26_909]
    assert table.columns.tolist()[:2] == [("reserve", "development"), ("reserve", "mack")]


def test_a_method_that_cannot_fit_gives_its_reason_and_the_others_run():
    models = {
        "odd": ssr.Mack(factors={99: 1.1}),
        "plain": "mack",
        "simple": ssr.Mack(average="simple"),
    }
    result = ssr.compare(published("raa"), models)
    assert list(result.forecasts) == ["plain", "simple"]
    assert any(text.startswith("odd cannot fit") for text in result.warnings)
    statuses = {m["model"]: m["status"] for m in result.to_dict(draws=9)["models"]}
    assert statuses == {"plain": "ok", "simple": "ok", "odd": "refused"}
    with refused("no_such_label"):
        ssr.compare(published("raa"), models["odd"])


def test_the_command_compares_every_preset_in_every_format(run):
    arguments = ("compare", DATA / "genins.csv", "--draws", 200, "--format")
    document = json.loads(run(*arguments, "json").out)
    reserves = {model["model"]: round(model["total"]["reserve"]) for model in document["models"]}
    assert reserves.keys() >= {"basic", "development", "accident", "calendar"}
    assert reserves["mack"] == reserves["odp"] == 18_680_856
    assert "18,680,856" in run(*arguments, "table").out
    assert "reserve_mack" in run(*arguments, "csv").out.splitlines()[0]
