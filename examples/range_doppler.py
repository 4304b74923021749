"""From a scenario to samples to a plot: two moving targets, with the link on the air."""

import matplotlib.pyplot as plt
import numpy as np

import wavesim

scene = wavesim.load_scene("paper")
design = wavesim.design(scene)
targets = [(3000, -120), (6500, 250)]  # Range in m, and speed in m/s.
samples = wavesim.synthesize(design, pulses=256, targets=targets)

profiles = wavesim.range_profile(samples.radar_rx[0], scene.code, scene.bins)
power = wavesim.range_doppler(profiles)
rows, bins = np.nonzero(wavesim.cfar(power, pfa=1e-7).detected)
print(f"Detections in range bins {np.unique(bins)}")

prf = scene.chip_rate / scene.bins
doppler = np.fft.fftshift(np.fft.fftfreq(len(power), 1 / prf)) / 1e3
figure, axes = plt.subplots(layout="constrained")
mesh = axes.pcolormesh(np.arange(scene.bins), doppler, 10 * np.log10(power / power.mean()), vmin=0)
axes.plot(bins, doppler[rows], "o", color="red", markerfacecolor="none", markersize=12)
axes.set(xlabel="Range bin", ylabel="Doppler shift (kHz)")
figure.colorbar(mesh, label="dB over the mean")
figure.savefig("range_doppler.png")
