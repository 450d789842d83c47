"""Optional packages."""

from importlib import import_module
from types import ModuleType


def require(package: str, extra: str, purpose: str) -> ModuleType:
    """Import a package, or say how to install it."""
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {package.partition('.')[0]}. In the clone of mne_artifacts, "
            f'run: pip install ".[{extra}]"'
        ) from error
