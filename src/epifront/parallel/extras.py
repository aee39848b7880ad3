"""Libraries that are installed only on request."""

from importlib import import_module
from types import ModuleType

from epifront.errors import InputError


def from_extra(module: str, extra: str, key: str) -> ModuleType:
    """The module, or an error about `key` that says how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"this needs {module.partition('.')[0]}, which is not installed",
            f'Install it with: pip install "epifront[{extra}]"',
            key=key,
        ) from None
