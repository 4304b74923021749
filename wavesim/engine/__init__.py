"""Sample streams: transmitters, scatterers and noise. It knows no closed form.

Private: the public names are those in `wavesim.__all__`.
"""
