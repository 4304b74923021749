"""The steps of `live`: an experiment over the air, with the radios of a bench file."""
