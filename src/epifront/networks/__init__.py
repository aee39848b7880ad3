"""Towns, districts or herds, and the links between them, as a domain."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.networks.network import Network

__all__ = ["Network"]

__getattr__ = on_first_use(__name__)
