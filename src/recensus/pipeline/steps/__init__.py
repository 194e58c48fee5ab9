"""Each rule has a function here, which reads a request and stored results, and writes outputs.

A rule that computes has a module and a function of its own name. Those that only show results are
all in `present`. A rule reruns when its module changes, or any module that this imports.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from recensus.messages import Message


def module_of(rule: str) -> str:
    """Name the module that carries out a rule's jobs, without importing it."""
    own = f"{__name__}.{rule}"
    return own if find_spec(own) else f"{__name__}.present"


def function_of(rule: str) -> Callable[[Any], Message | None]:
    """Import a rule's function. One function writes the tables of every rule."""
    return getattr(import_module(module_of(rule)), "tables" if rule.endswith("_tables") else rule)
