"""Any scikit-learn regressor as a model. scikit-learn is imported only when one is made."""

from models.supervised.model import Supervised

__all__ = ["Supervised"]
