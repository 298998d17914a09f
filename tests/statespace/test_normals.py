"""The store of normals lasts as long as its holders."""

import gc
import pickle
import weakref

import ssreserve as ssr
from ssreserve.statespace import normals


def test_the_store_goes_with_the_last_fit_that_holds_it(monkeypatch):
    monkeypatch.setattr(normals, "_held", weakref.WeakValueDictionary())
    fit = ssr.fit(ssr.load_example("afg"), "basic")
    fit.forecast().simulate(1000)
    store = weakref.ref(normals.shared_normals())
    gc.collect()
    assert pickle.loads(pickle.dumps(store())) is store() is not None
    del fit
    gc.collect()
    assert store() is None
