"""Tell a file's container by its content, and open it as a recording."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hw.blob import Blob
from hw.containers import blue, csv_text, gnuradio, matlab, npy, npz, raw, sdriq, wav
from hw.containers.contents import Contents, Reader, Source
from hw.containers.names import fill_from_name, from_name
from hw.errors import RecordingError
from hw.sigmf.datatypes import regrouped
from hw.sigmf.metadata import Fields
from hw.sigmf.recording import Recording

_READERS: list[Reader] = [wav, blue, npy, npz, gnuradio, matlab, sdriq, csv_text]
"""In the order in which they are asked. Those with a sure signature come first."""


def reader_for(source: Source) -> Reader | None:
    """The reader that knows this content, if any does."""
    return next((reader for reader in _READERS if reader.recognises(source)), None)


def has_samples(path: Path, file: Blob) -> bool:
    """Whether its content or its name shows that a file is a recording. Nothing is unpacked."""
    named = from_name(path.name).datatype
    return path.suffix != ".hdr" and bool(named or reader_for(Source(path, file)))


def open_container(source: Source, datatype: str | None = None, **options: Any) -> Recording:
    """Open a file. What the user gives wins over its header, and that wins over its name."""
    reader = reader_for(source)
    contents = (reader or raw).read(source)
    if reader and datatype and datatype != contents.datatype:
        contents = _with_datatype(contents, datatype, reader.NAME)
    elif datatype:
        contents.datatype = datatype
    given = options.get("sample_rate")
    if given is not None and contents.sample_rate is None:
        contents.sample_rate = given
    fill_from_name(contents, source.path.name)
    if contents.datatype is None:
        raise RecordingError(
            "it has no metadata, and neither its content nor its name shows its format; "
            "to read it as raw IQ, give --datatype and --sample-rate"
        )
    if options.get("full_scale") is None:
        options["full_scale"] = contents.full_scale
    recording = Recording(source.path.name, _document(contents), contents.data, **options)
    recording.container = (reader or raw).NAME
    recording.inferred[:0] = contents.inferred
    recording.warnings[:0] = contents.warnings
    if given is not None and given != contents.sample_rate:
        recording.inferred.append(f"{given:,.10g} Hz as given, in place of the file's sample rate")
    return recording


def _with_datatype(contents: Contents, datatype: str, container: str) -> Contents:
    """A header's datatype stands, but the user may pair real channels as I and Q, or part them."""
    own = contents.datatype or datatype
    if channels := regrouped(contents.channels, own, datatype):
        return replace(contents, datatype=datatype, channels=channels)
    contents.warnings.append(f"--datatype is not used, since this {container} file holds {own}")
    return contents


def _document(contents: Contents) -> Fields:
    """The contents as SigMF metadata."""
    first = {"core:frequency": contents.frequency, "core:datetime": contents.date}
    captures = [*contents.captures]
    if captures and not captures[0].get("core:sample_start"):
        first |= captures.pop(0)
    fields = {
        "core:datatype": contents.datatype,
        "core:num_channels": contents.channels,
        "core:sample_rate": contents.sample_rate,
    }
    return {"global": fields, "captures": [first, *captures]}
