"""What will happen: models that turn a history into a density of bond excess returns."""

import _bondbacktest

_bondbacktest.check_names()

from models.core.conversion import returns_from_yields
from models.core.model import Model, once_a_month
from models.core.plausibility import PlausibilityWarning
from models.core.target import Target
from models.densities import Density, Draws, Mixture, Normal, StudentT
from models.eh import EH

__all__ = [
    "EH",
    "Density",
    "Draws",
    "Mixture",
    "Model",
    "Normal",
    "PlausibilityWarning",
    "StudentT",
    "Target",
    "once_a_month",
    "returns_from_yields",
]

# Each family lists its own exports.
from models import affine
from models.affine import *

__all__ += affine.__all__
from models import combinations
from models.combinations import *

__all__ += combinations.__all__
from models import yields
from models.yields import *

__all__ += yields.__all__
from models import regressions
from models.regressions import *

__all__ += regressions.__all__
from models import latent
from models.latent import *

__all__ += latent.__all__
from models import macro_finance
from models.macro_finance import *

__all__ += macro_finance.__all__
from models import shadow_rate
from models.shadow_rate import *

__all__ += shadow_rate.__all__
from models import wrappers
from models.wrappers import *

__all__ += wrappers.__all__
from models import supervised
from models.supervised import *

__all__ += supervised.__all__
from models import surveys
from models.surveys import *

__all__ += surveys.__all__
