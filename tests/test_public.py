"""Every public function says what it takes and gives, to a reader and to an editor."""

import importlib
import inspect
import re

import pytest

PACKAGES = ["", ".models", ".analysis", ".chainladder", ".statespace", ".plots"]
MODULES = [importlib.import_module(f"ssreserve{package}") for package in PACKAGES]
FUNCTIONS = {
    f"{module.__name__}.{name}": thing
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(thing := getattr(module, name))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_is_documented_and_typed(name):
    text, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    sections = dict(
        re.findall(r"^([A-Z][\w ]+)\n-+\n(.*?)(?=^[A-Z][\w ]+\n-+\n|\Z)", text, re.S | re.M)
    )
    described = " ".join(re.findall(r"^\S[^:\n]*", sections["Parameters"], re.M))
    assert set(signature.parameters) <= set(re.findall(r"\w+", described))
    assert "Returns" in sections or signature.return_annotation is None
    assert ">>>" in sections["Examples"]
    # NumPy writes an array's unknown shape as tuple[Any, ...].
    assert not re.search(r"Any(?!, \.\.\.)", str(signature.return_annotation))
