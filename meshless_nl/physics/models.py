"""Every model, by the name that case files and results give it. The first is the default."""

from .diffusion import Diffusion
from .elasticity import Elasticity
from .model import Model

MODELS: dict[str, type[Model]] = {model.name: model for model in (Diffusion, Elasticity)}
