"""Cramér-Rao bounds, estimators and layout design for rigid body localization.

The public API is the list of names in ``__init__.pyi``; every submodule is private.
"""

import lazy_loader

# Names load on first use, so one bound never waits for a compiler or a plotting library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
