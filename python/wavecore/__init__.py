"""A fast seismic wave simulator.

__init__.pyi lists its whole public interface. Each of those names is imported when it is first used.
"""

import lazy_loader

from wavecore.support.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
