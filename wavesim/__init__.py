"""Design a radar and a MIMO link that share a band, and check the design sample by sample.

The names in `__all__` are the public interface, and stay in every later release. All submodules
are private. Each name is imported when first used, so that `wavesim --help` is quick.
"""

from typing import TYPE_CHECKING

from hw.lazy import export
from wavesim.model import version as _version

__version__ = _version.VERSION

if TYPE_CHECKING:
    from wavesim.experiments.commands.capture import capture as capture
    from wavesim.experiments.commands.convert import convert as convert
    from wavesim.experiments.commands.design import compare as compare
    from wavesim.experiments.commands.design import design as design
    from wavesim.experiments.commands.detect import detect as detect
    from wavesim.experiments.commands.doctor import doctor as doctor
    from wavesim.experiments.commands.figures import figures as figures
    from wavesim.experiments.commands.init import init as init
    from wavesim.experiments.commands.inspect import inspect as inspect
    from wavesim.experiments.commands.lab import lab as lab
    from wavesim.experiments.commands.link import link as link
    from wavesim.experiments.commands.live import live as live
    from wavesim.experiments.commands.processing import cfar as cfar
    from wavesim.experiments.commands.processing import compress as compress
    from wavesim.experiments.commands.processing import range_doppler as range_doppler
    from wavesim.experiments.commands.processing import range_profile as range_profile
    from wavesim.experiments.commands.propagate import propagate as propagate
    from wavesim.experiments.commands.record import record as record
    from wavesim.experiments.commands.record_sounding import record_sounding as record_sounding
    from wavesim.experiments.commands.replay import replay as replay
    from wavesim.experiments.commands.run import run as run
    from wavesim.experiments.commands.sound import sound as sound
    from wavesim.experiments.commands.sweep import sweep as sweep
    from wavesim.experiments.commands.synthesize import synthesize as synthesize
    from wavesim.experiments.commands.transmit import transmit as transmit
    from wavesim.experiments.commands.validate import validate as validate
    from wavesim.experiments.files import load_design as load_design
    from wavesim.experiments.files import load_scene as load_scene
    from wavesim.experiments.files import save as save
    from wavesim.experiments.measure.interference import Interferer as Interferer
    from wavesim.model.design import Design as Design
    from wavesim.model.errors import InfeasibleError as InfeasibleError
    from wavesim.model.errors import InputError as InputError
    from wavesim.model.samples import Samples as Samples
    from wavesim.model.scene import Scene as Scene
    from wavesim.results.design import Comparison as Comparison
    from wavesim.results.inspection import Inspection as Inspection
    from wavesim.results.validation import Validation as Validation
    from wavesim.theory.prediction import Prediction as Prediction
    from wavesim.theory.prediction import predict as predict
else:
    __all__, __getattr__, __dir__ = export(
        __name__,
        {
            "experiments.commands.capture": ["capture"],
            "experiments.commands.convert": ["convert"],
            "experiments.commands.design": ["compare", "design"],
            "experiments.commands.detect": ["detect"],
            "experiments.commands.doctor": ["doctor"],
            "experiments.commands.figures": ["figures"],
            "experiments.commands.init": ["init"],
            "experiments.commands.inspect": ["inspect"],
            "experiments.commands.lab": ["lab"],
            "experiments.commands.link": ["link"],
            "experiments.commands.live": ["live"],
            "experiments.commands.processing": [
                "cfar",
                "compress",
                "range_doppler",
                "range_profile",
            ],
            "experiments.commands.propagate": ["propagate"],
            "experiments.commands.record": ["record"],
            "experiments.commands.record_sounding": ["record_sounding"],
            "experiments.commands.replay": ["replay"],
            "experiments.commands.run": ["run"],
            "experiments.commands.sound": ["sound"],
            "experiments.commands.sweep": ["sweep"],
            "experiments.commands.synthesize": ["synthesize"],
            "experiments.commands.transmit": ["transmit"],
            "experiments.commands.validate": ["validate"],
            "experiments.files": ["load_design", "load_scene", "save"],
            "experiments.measure.interference": ["Interferer"],
            "model.design": ["Design"],
            "model.errors": ["InfeasibleError", "InputError"],
            "model.samples": ["Samples"],
            "model.scene": ["Scene"],
            "results.design": ["Comparison"],
            "results.inspection": ["Inspection"],
            "results.validation": ["Validation"],
            "theory.prediction": ["Prediction", "predict"],
        },
    )
