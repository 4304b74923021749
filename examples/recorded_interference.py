"""What a second radar, known only from a recording, would cost a design."""

from pathlib import Path

import wavesim

here = Path(__file__).parent
design = wavesim.design(here / "small.toml")
neighbour = wavesim.Interferer(
    here.parent / "captures" / "small", stream="radar-tx", at="both", level_db=6, shift="200 kHz"
)
loss = wavesim.validate(design, interference=neighbour).to_dict()["interference"]
print(f"The cells lose up to {max(loss['sdr_loss_db']):.2f} dB.")
print(f"The link loses {loss['rate_loss']:.2f} bit per channel use.")
