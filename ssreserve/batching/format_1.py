"""The one migration of a checkpoint's first line from format 1, which named classes.

The tables are of the releases that wrote it, and so never change.
"""

from typing import Any

from ssreserve.batching.recorded import plain

_NAMES = {
    "Mack": "mack",
    "ChainLadder": "chainladder",
    "SuppliedChainLadder": "chainladder",
    "ODP": "odp",
    "Munich": "munich",
    "PaidIncurredChain": "pic",
    "BornhuetterFerguson": "bf",
    "CapeCod": "capecod",
    "Benktander": "benktander",
    "ExpectedLossRatio": "elr",
    "Stacked": "stacked",
    "DevelopmentEffect": "development",
    "AccidentEffect": "accident",
    "AutoregressiveEffect": "autoregressive",
    "BandedEffect": "banded",
    "Inflation": "inflation",
}
_AUTO_1 = {
    "Offset": "offset",
    "CalendarEffect": "calendar",
    "VolumeWeights": "volume",
    "ShrunkMeans": "shrunk_means",
    "SettlementSpeed": "speed",
    "OriginShocks": "origin_shocks",
    "CalendarShocks": "calendar_shocks",
    "LossRatioReversion": "reversion",
    "ModelError": "model_error",
}
_AUTO_2 = _AUTO_1 | {
    "PriorsByMeasure": "priors",
    "CalendarDrift": "calendar_drift",
    "OwnExperience": "experience",
    "HeavyTails": "heavy_tails",
}
_VERSIONS = {"auto-2": _AUTO_2, "auto-1": _AUTO_1, "none": {}}


def migrated(header: dict[str, Any]) -> dict[str, Any]:
    """It names no `auto`, so that is the version which its model or its range is built on."""
    options = _options(header["options"])
    models = [options["model"], *options["model"].get("models", ()), options.get("range_model", {})]
    auto = next((x["name"] for x in models if x.get("name") in ("auto-1", "auto-2")), "auto-2")
    return header | {"auto": auto, "options": options}


def _options(old: dict[str, Any]) -> dict[str, Any]:
    estimation = {key: old[key] for key in ("method", "fixed", "priors") if old[key] is not None}
    new = {"model": _renamed(old["model"]) | estimation}
    if "range_model" in new["model"]:
        new["range_model"] = _renamed(new["model"].pop("range_model"))
    new = plain(new | {key: old[key] for key in ("levels", "draws", "seed")})
    return new | ({"reviews": list(map(_options, old["reviews"]))} if "reviews" in old else {})


def _renamed(tree: dict[str, Any]) -> dict[str, Any]:
    """From {class: fields} to a name and options."""
    ((kind, given),) = tree.items()
    if kind == "StateSpace":
        return _renamed(given["model"]) | {key: x for key, x in given.items() if key != "model"}
    if kind == "Stacked":
        usual = {"correlation": "full", "calendar_correlation": "none", "first_column": False}
        given = usual | given | {"models": list(map(_renamed, given["models"]))}
    if kind != "Model":
        return {"name": (_NAMES | _AUTO_2).get(kind, kind), **given}
    parts = {name: part for part in given["components"] for name in part}
    version = next(name for name, usual in _VERSIONS.items() if usual.keys() <= parts.keys())
    # Of a version's own components, only the calendar's took options.
    changed = [
        x for k, x in parts.items() if k not in _VERSIONS[version] or x.get("CalendarEffect")
    ]
    return given | {"name": version, "components": list(map(_renamed, changed))}
