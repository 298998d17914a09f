"""The register of the methods that `fit` and the command line know by name."""

from ssreserve.chainladder.mack.model import ChainLadder, Mack
from ssreserve.chainladder.munich import Munich
from ssreserve.chainladder.odp.model import ODP
from ssreserve.errors import ReservingError
from ssreserve.expected_loss.methods import (
    Benktander,
    BornhuetterFerguson,
    CapeCod,
    ExpectedLossRatio,
)
from ssreserve.method import (
    Method,
)
from ssreserve.models.method import StateSpace
from ssreserve.models.paid_incurred_chain import PaidIncurredChain
from ssreserve.models.specification import COMPONENTS, Model, Stacked, named_model
from ssreserve.models.versions import VERSIONS

# A method is registered by one entry here.
PRESETS: dict[str, Method] = {
    "auto": StateSpace(Model("auto")),
    **{version: StateSpace(Model(version)) for version in VERSIONS},
    "basic": StateSpace(Model("basic")),
    "development": StateSpace(Model("development")),
    "accident": StateSpace(Model("accident")),
    "calendar": StateSpace(Model("calendar")),
    "mack": Mack(),
    "odp": ODP(),
    "chainladder": ChainLadder(),
    "munich": Munich(),
    "pic": PaidIncurredChain(),
}
DEFAULT_MODEL = "auto"
PRESETS |= {
    method.name: method(range_model=PRESETS[DEFAULT_MODEL])
    for method in (BornhuetterFerguson, CapeCod, Benktander, ExpectedLossRatio)
}
# What a comparison or a report fits unless told otherwise.
COMPARED = ("auto", "basic", "development", "accident", "calendar", "mack", "odp")
COMPARED_ON_BOOKS = ("auto", "pic", "munich", "mack")

ModelLike = str | Model | Stacked | Method
MODEL_CHOICES = f"{', '.join(PRESETS)}, or a mix such as development+calendar."


def method_named(model: object) -> Method:
    if isinstance(model, str):
        name = model.lower()
        if name in PRESETS:
            return PRESETS[name]
        if "+" in name or name in (*COMPONENTS, "none"):
            return StateSpace(named_model(name))
    elif isinstance(model, Model | Stacked):
        return StateSpace(model)
    elif isinstance(model, Method) and not isinstance(model, type):
        return model
    raise ReservingError(
        "bad_option",
        f"Unknown model {model!r}.",
        f"Choose from {', '.join(PRESETS)}, or join components with +.",
        code="unknown_model",
    )
