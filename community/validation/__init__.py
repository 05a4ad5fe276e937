"""Published figures beside ours. Each module here, `check` apart, gives `checks() -> list[Check]`."""

from importlib import import_module
from pkgutil import iter_modules

from .check import Check

__all__ = ["Check", "run_checks"]


def run_checks() -> list[Check]:
    """Compute our figure for every published one, with the product's own models."""
    names = sorted(module.name for module in iter_modules(__path__) if module.name != "check")
    return [check for name in names for check in import_module(f".{name}", __name__).checks()]
