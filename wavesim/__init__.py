"""Design a radar and a MIMO link that share a band, and check the design sample by sample.

The names in `__all__` are the public interface, and stay in every later release. All subpackages
are private. Each name is imported when first used, so that `wavesim --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wavesim.experiments.designing import Comparison as Comparison
    from wavesim.experiments.designing import compare as compare
    from wavesim.experiments.designing import design as design
    from wavesim.experiments.files import init as init
    from wavesim.experiments.files import load_design as load_design
    from wavesim.experiments.files import load_scene as load_scene
    from wavesim.experiments.files import save as save
    from wavesim.experiments.simulate import run as run
    from wavesim.experiments.simulate import validate as validate
    from wavesim.experiments.validation import Validation as Validation
    from wavesim.model.design import Design as Design
    from wavesim.model.errors import InfeasibleError as InfeasibleError
    from wavesim.model.errors import InputError as InputError
    from wavesim.model.scene import Scene as Scene
    from wavesim.theory.prediction import Prediction as Prediction
    from wavesim.theory.prediction import predict as predict

_HOMES = {
    "Comparison": "experiments.designing",
    "Design": "model.design",
    "InfeasibleError": "model.errors",
    "InputError": "model.errors",
    "Prediction": "theory.prediction",
    "Scene": "model.scene",
    "Validation": "experiments.validation",
    "compare": "experiments.designing",
    "design": "experiments.designing",
    "init": "experiments.files",
    "load_design": "experiments.files",
    "load_scene": "experiments.files",
    "predict": "theory.prediction",
    "run": "experiments.simulate",
    "save": "experiments.files",
    "validate": "experiments.simulate",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("wavesim-radcom")
        if name not in _HOMES:
            raise AttributeError(f"module 'wavesim' has no attribute {name!r}")
        return getattr(import_module(f"wavesim.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


__version__: str
