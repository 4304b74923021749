from hw.sigmf.stores import spooled as spooled
