"""The blur A as a linear operator: what it is (`Blur`) and how it is applied (`Operator`)."""

from deconvcli.operators.base import Operator
from deconvcli.operators.blur import BOUNDARIES, Blur
from deconvcli.operators.selection import build_operator

__all__ = ["BOUNDARIES", "Blur", "Operator", "build_operator"]
