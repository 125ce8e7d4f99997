"""3-D radio ray launching for floor plans, corridors and tunnels."""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi, where editors and mypy see them too. Each is imported on its
# first use, so that `import raylaunch` and `raylaunch --help` stay instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
