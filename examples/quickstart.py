"""Design for the paper's scenario, and check the design against its own waveforms."""

import wavesim

scene = wavesim.load_scene("paper")
design = wavesim.design(scene)
result = wavesim.validate(design)
print(result.agrees, result.protected, result.rate.measured)
