"""Board materials that can be bought: cores, the bondplies that join them, and foams."""

from femqnm.cells.laminates.catalogue_files import catalogue, find_laminate, read_laminates
from femqnm.cells.laminates.laminate import AIR_GAP, Laminate

__all__ = ["AIR_GAP", "Laminate", "catalogue", "find_laminate", "read_laminates"]
