"""The product's version, and whether its hot loops run compiled."""

from importlib.machinery import ExtensionFileLoader
from importlib.util import find_spec
from pathlib import Path

VERSION = "0.1.0"


def hot_loops_compiled() -> bool:
    """True if every module with a .pxd beside it loads as machine code."""
    package = Path(__file__).parent
    names = (".".join(path.relative_to(package.parent).with_suffix("").parts) for path in package.rglob("*.pxd"))
    specs = [spec for name in names if (spec := find_spec(name))]
    return bool(specs) and all(isinstance(spec.loader, ExtensionFileLoader) for spec in specs)
