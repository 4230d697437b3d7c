"""Board materials that can be bought: cores, and the bondplies that join them."""

from femqnm.cells.laminates.catalogue_files import catalogue, find_laminate, read_laminates
from femqnm.cells.laminates.laminate import Laminate

__all__ = ["Laminate", "catalogue", "find_laminate", "read_laminates"]
