"""Design periodic metasurface filters from a specification, with finite-element proof.

Lengths are in mm, frequencies in GHz and angles in degrees, and time goes as exp(-iwt).
Each name is imported on first use, so importing the package itself is instant.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
