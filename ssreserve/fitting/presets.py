"""The register of the methods that `fit` and the command line know by name."""

from ssreserve.chainladder.case_outstanding import CaseOutstanding
from ssreserve.chainladder.mack.model import ChainLadder, Mack
from ssreserve.chainladder.munich import Munich
from ssreserve.chainladder.odp.model import ODP
from ssreserve.errors import bad_option
from ssreserve.expected_loss.additive import Additive
from ssreserve.expected_loss.clark.method import Clark, ClarkCapeCod
from ssreserve.expected_loss.frequency_severity import FrequencySeverity
from ssreserve.expected_loss.methods import (
    Benktander,
    BornhuetterFerguson,
    CapeCod,
    ExpectedLossRatio,
    SuppliedChainLadder,
)
from ssreserve.method.contract import Method, option_names
from ssreserve.models.method import StateSpace
from ssreserve.models.paid_incurred_chain import PaidIncurredChain
from ssreserve.models.specification import COMPONENTS, Model, Stacked, held_to, named_model
from ssreserve.models.versions import NEWEST, VERSIONS

_OF_THE_PAPER = ("basic", "development", "accident", "calendar")
# A method is registered by one entry here.
PRESETS: dict[str, Method] = {
    **{name: StateSpace(Model(name)) for name in ("auto", *VERSIONS, *_OF_THE_PAPER)},
    "mack": Mack(),
    "odp": ODP(),
    "chainladder": ChainLadder(),
    "munich": Munich(),
    "pic": PaidIncurredChain(),
    "bf": BornhuetterFerguson(),
    "capecod": CapeCod(),
    "benktander": Benktander(),
    "elr": ExpectedLossRatio(),
    "frequency_severity": FrequencySeverity(),
    "additive": Additive(),
    "clark": Clark(),
    "clark_capecod": ClarkCapeCod(),
    "case_outstanding": CaseOutstanding(),
}
DEFAULT_MODEL = "auto"
# What a comparison or a report fits unless told otherwise.
COMPARED = ("auto", *_OF_THE_PAPER, "mack", "odp")
COMPARED_ON_BOOKS = ("auto", "pic", "munich", "mack")

ModelLike = str | Model | Stacked | Method
MODEL_CHOICES = f"{', '.join(PRESETS)}, or a mix such as development+calendar."


def method_named(model: object, auto: str = NEWEST) -> Method:
    """With that version wherever the model is built on `auto`."""
    if isinstance(model, str):
        name = "+".join(auto if x.strip() == DEFAULT_MODEL else x for x in model.lower().split("+"))
        if name in PRESETS:
            return PRESETS[name]
        if "+" in name or name in (*COMPONENTS, "none"):
            return StateSpace(named_model(name))
    elif isinstance(model, Model | Stacked):
        return StateSpace(held_to(auto, model))
    elif isinstance(model, Method) and not isinstance(model, type):
        return model
    raise bad_option(
        f"Unknown model {model!r}.",
        f"Choose from {', '.join(PRESETS)}, or join components with +.",
        code="unknown_model",
    )


def on_a_pattern(method: Method) -> Method:
    """Mack's errors are of the data's factors, so on others the chain ladder borrows a range."""
    if not isinstance(method, ChainLadder):
        return method
    shared = option_names(method) & option_names(SuppliedChainLadder())
    return SuppliedChainLadder(**{name: getattr(method, name) for name in shared})
