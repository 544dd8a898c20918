"""The MPS file format."""

from .model import MpsModel
from .reader import read_mps

__all__ = ["MpsModel", "read_mps"]
