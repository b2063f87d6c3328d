"""Finite element gradient recovery."""

from ._arrays import DeviceArray
from ._library import GradrecError, InputError, methods, version
from ._meshes import recover
from ._plan import Plan, gradient, hessian

__version__ = version()
__all__ = ["DeviceArray", "GradrecError", "InputError", "Plan", "gradient", "hessian", "methods", "recover"]
