"""Design a radar and a MIMO link that share a band, and check the design sample by sample.

The names in `__all__` are the public interface, and stay in every later release. All submodules
are private. Each name is imported when first used, so that `wavesim --help` is quick.
"""

from typing import TYPE_CHECKING

from hw.lazy import export

__version__ = "0.1.0"

if TYPE_CHECKING:
    from wavesim.experiments.capture import capture as capture
    from wavesim.experiments.coded_link import link as link
    from wavesim.experiments.designing import Comparison as Comparison
    from wavesim.experiments.designing import compare as compare
    from wavesim.experiments.designing import design as design
    from wavesim.experiments.detection import detect as detect
    from wavesim.experiments.doctor import doctor as doctor
    from wavesim.experiments.files import init as init
    from wavesim.experiments.files import load_design as load_design
    from wavesim.experiments.files import load_scene as load_scene
    from wavesim.experiments.files import save as save
    from wavesim.experiments.inspection import Inspection as Inspection
    from wavesim.experiments.inspection import inspect as inspect
    from wavesim.experiments.interferer import Interferer as Interferer
    from wavesim.experiments.lab import lab as lab
    from wavesim.experiments.record import record as record
    from wavesim.experiments.replay import replay as replay
    from wavesim.experiments.simulate import run as run
    from wavesim.experiments.simulate import validate as validate
    from wavesim.experiments.sounding import sound as sound
    from wavesim.experiments.sounding_writer import record_sounding as record_sounding
    from wavesim.experiments.sweeps.commands import figures as figures
    from wavesim.experiments.sweeps.commands import sweep as sweep
    from wavesim.experiments.transmit import transmit as transmit
    from wavesim.experiments.validation import Validation as Validation
    from wavesim.model.design import Design as Design
    from wavesim.model.errors import InfeasibleError as InfeasibleError
    from wavesim.model.errors import InputError as InputError
    from wavesim.model.scene import Scene as Scene
    from wavesim.theory.prediction import Prediction as Prediction
    from wavesim.theory.prediction import predict as predict
else:
    __all__, __getattr__, __dir__ = export(
        __name__,
        {
            "experiments.capture": ["capture"],
            "experiments.coded_link": ["link"],
            "experiments.designing": ["Comparison", "compare", "design"],
            "experiments.detection": ["detect"],
            "experiments.doctor": ["doctor"],
            "experiments.files": ["init", "load_design", "load_scene", "save"],
            "experiments.inspection": ["Inspection", "inspect"],
            "experiments.interferer": ["Interferer"],
            "experiments.lab": ["lab"],
            "experiments.record": ["record"],
            "experiments.replay": ["replay"],
            "experiments.simulate": ["run", "validate"],
            "experiments.sounding": ["sound"],
            "experiments.sounding_writer": ["record_sounding"],
            "experiments.sweeps.commands": ["figures", "sweep"],
            "experiments.transmit": ["transmit"],
            "experiments.validation": ["Validation"],
            "model.design": ["Design"],
            "model.errors": ["InfeasibleError", "InputError"],
            "model.scene": ["Scene"],
            "theory.prediction": ["Prediction", "predict"],
        },
    )
