"""Finds the detectors, so that a new one joins the daemon and the conformance suite by existing."""

import functools
import importlib
import inspect
import pkgutil

from detectors.detector import Detector


@functools.cache
def catalogue() -> dict[str, type[Detector]]:
    """Every live detector in `detectors.single` and `detectors.pair`, by name."""
    found: dict[str, type[Detector]] = {}
    for package in map(importlib.import_module, ("detectors.single", "detectors.pair")):
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            for member in vars(importlib.import_module(module.name)).values():
                if inspect.isclass(member) and issubclass(member, Detector) and "name" in vars(member):
                    found[member.name] = member
    return dict(sorted(found.items()))
