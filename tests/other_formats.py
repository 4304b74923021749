"""Save a folder's captures as other programs would."""

import numpy as np
from scipy.io import wavfile

import hw


def as_wav_and_numpy(folder):
    """Replace each received SigMF pair: the radar's by a float WAV, and the link's by an npz."""
    for meta in folder.glob("*-rx-*.sigmf-meta"):
        recording = hw.open_recording(meta)
        gain = 10 ** (recording.fields.get("wavesim:rx_gain", 0) / 20)
        wave = (recording.read()[0] / gain).astype(np.complex64)
        stem = meta.with_suffix("")
        frequency = recording.frequency
        if "radar-rx" in stem.name:
            parts = wave.view(np.float32).reshape(-1, 2)
            name = f"{stem}_{frequency:.0f}Hz.wav" if frequency else f"{stem}.wav"
            wavfile.write(name, round(recording.sample_rate), parts)
        else:
            tuning = {"fc": frequency} if frequency else {}
            np.savez(f"{stem}.npz", iq=wave, fs=recording.sample_rate, **tuning)
        meta.unlink()
        meta.with_suffix(".sigmf-data").unlink()
    return folder
