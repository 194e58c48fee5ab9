"""Model kinds. To add one, implement `interface.Kind` and list it here."""

from typing import Any

from recensus.models.growth import Growth
from recensus.models.interface import Kind

KINDS: dict[str, Kind[Any]] = {"growth": Growth()}
