"""Affine term structure models in which growth and inflation set the short rate."""

from models.macro_finance.endpoints import ShiftingEndpoints
from models.macro_finance.fit import MacroFinanceFit
from models.macro_finance.independent import IndependentFactors
from models.macro_finance.taylor import TaylorRule

__all__ = ["IndependentFactors", "MacroFinanceFit", "ShiftingEndpoints", "TaylorRule"]
