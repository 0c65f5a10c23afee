"""Start-up leaves no compiling to a request."""

import importlib
import pkgutil

import allocators
from allocators._kernels.kernel import kernel
from service._api.warming import warm_up


def test_every_compiled_function_is_loaded():
    modules = pkgutil.walk_packages(allocators.__path__, "allocators.")
    loaders = {
        value
        for module in modules
        for value in vars(importlib.import_module(module.name)).values()
        if hasattr(value, "cache_clear")
        and hasattr(value.__wrapped__, "__code__")
        and any(name.startswith("compile") for name in value.__wrapped__.__code__.co_names)
    }
    loaders.remove(kernel)  # every call uses it, and solvers of earlier tests would still hold it
    assert len(loaders) == 3
    for loader in loaders:
        loader.cache_clear()
    warm_up()
    assert all(loader.cache_info().currsize for loader in loaders)
