"""Run both systems over the air, from one bench file."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from hw.errors import RadioError
from hw.files import write_files
from wavesim.experiments.commands.record_sounding import record_sounding
from wavesim.experiments.commands.sound import sound
from wavesim.experiments.files import PathLike, bench_text, parse_toml, read_text, save
from wavesim.experiments.live import runs
from wavesim.experiments.live.carriers import align_carriers
from wavesim.experiments.live.levels import set_levels
from wavesim.experiments.live.stations import Station, Stations, open_stations
from wavesim.experiments.live.transfer import read_file, send_file
from wavesim.experiments.measure.air_sounding import FREE_RUNNING
from wavesim.experiments.output import Output, command_line
from wavesim.experiments.recordings import live as layout
from wavesim.kernels.warm import warm_up
from wavesim.model.design import check_carrier_tolerance
from wavesim.model.errors import InputError, blame
from wavesim.model.scene import Scene
from wavesim.report.terminal import say
from wavesim.results.live import BenchSetup, BoardSetup, LiveResult
from wavesim.results.sounding import Sounding
from wavesim.scenario.bench import Bench
from wavesim.scenario.schema import validated

_NOISE_FIGURE_DB = 3.0
"""That of an AD936x. It only sets the scale of the scene's gains, and changes no SDR or rate."""


def live(
    bench: PathLike = "room",
    output: PathLike | None = None,
    *,
    send: PathLike | None = None,
    yes: bool = False,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> LiveResult:
    """Set levels, align the carriers, sound, design, and measure the disjoint and joint designs.

    Args:
        bench: a bench file, or "room" for three virtual boards.
        output: a folder for the captures, the designs and the report. `replay` can read it.
        send: a file to carry over the link. It arrives in the folder `received` of `output`.
        yes: transmit from real boards without asking.
        threads: by default, one for each core.
        force: replace an earlier experiment in `output`.
        progress: name each step on standard error.

    Raises:
        hw.RadioError: if a board fails, or a capture shows a fault. Every transmitter is then
            silent, and the captures so far stay in `output`.
    """
    with blame(bench):
        text = bench_text(bench)
        keys = validated(Bench, parse_toml(text))
        blank = keys.blank_scene(Path(bench).parent, read_text)
        check_carrier_tolerance(keys.protection.carrier_tolerance, blank)
    file = None if send is None else read_file(send)
    results = Output(output, force, layout.SCENE)
    if results.folder is not None:
        _check_folder(results.folder, text, force)
    step: Callable[[str], None] = say if progress else lambda _: None
    warm_up()
    started = time.perf_counter()
    scratch = tempfile.TemporaryDirectory() if output is None else nullcontext(output)
    with scratch as place, open_stations(keys, yes) as stations, _kept(results.folder):
        folder = Path(place)
        step("Setting the levels")
        site, levels = set_levels(stations, blank)
        step("Aligning the carriers")
        residuals = align_carriers(stations, site)
        layout.clear(folder)
        write_files(folder, {layout.BENCH: text.encode()})
        step("Sounding the room")
        sounding = _sound(stations, site, folder / layout.SOUNDING, threads)
        scene = runs.with_targets(stations, sounding.scene, keys.radar.target_snr)
        save(scene, folder / layout.SCENE, force=True)
        step("Designing")
        tolerance = keys.protection.carrier_tolerance + abs(residuals[stations["link-tx"]])
        margin_db = keys.protection.margin + sounding.margin_db
        with blame(f"{bench}, with a margin of {margin_db:.1f} dB"):
            designs = [
                runs.free_running_design(scene, method, tolerance, margin_db)
                for method in layout.METHODS
            ]
        measured = []
        for design in designs:
            step(f"Running the {design.method} design")
            air, result = runs.run_design(stations, keys, design, folder / design.method, threads)
            measured.append(result)
        disjoint, joint = measured
        transfer = None
        if file is not None:
            step(f"Sending {file[0]}")
            transfer = send_file(stations, air, joint, file, folder, threads)
        boards = [_board(station, residuals[station]) for station in stations.all]
    command = command_line("live", bench, send=send)
    notes = [note for note in sounding.warnings if note != FREE_RUNNING]
    setup = BenchSetup(boards, levels, margin_db, text, command, notes)
    elapsed = time.perf_counter() - started
    return results.deliver(LiveResult(joint, disjoint, scene, transfer, elapsed, setup))


def _check_folder(folder: Path, text: str, force: bool) -> None:
    """Refuse to replace anything. The bench file itself may lie in the folder."""
    taken = [folder / name for name in layout.FOLDERS if (folder / name).exists()]
    copy = folder / layout.BENCH
    if copy.exists() and (not copy.is_file() or copy.read_bytes() != text.encode()):
        taken.append(copy)
    if taken and not force:
        raise InputError(f"{taken[0]}: already exists; choose another folder, or give --force")


@contextmanager
def _kept(folder: Path | None) -> Iterator[None]:
    """Say where the captures of an experiment that fails are."""
    try:
        yield
    except (RadioError, OSError) as error:
        if folder is None or not layout.is_live_folder(folder):
            raise
        cause = str(error)
        if isinstance(error, OSError):
            cause = f"a file could not be written: {error.strerror}; check the disk"
        raise RadioError(f"{cause}. The captures so far are in {folder}") from None


def _sound(stations: Stations, site: Scene, folder: Path, threads: int | None) -> Sounding:
    record_sounding(site, folder, waveforms_only=True, pulses=runs.SOUNDING_PULSES, force=True)
    runs.capture_campaign(stations, site, folder)
    with stations.blamed():
        sounding = sound(folder, noise_figure_db=_NOISE_FIGURE_DB, verify=False, threads=threads)
        if not sounding.conclusive:
            raise InputError(f"the sounding failed. {' '.join(sounding.missing).rstrip('.')}")
    return sounding


def _board(station: Station, residual: float) -> BoardSetup:
    return BoardSetup(
        uri=station.keys.uri,
        name=station.radio.board.name,
        roles=station.keys.role,
        channels=station.keys.channels,
        tx_gain=station.tx_gain if station.keys.has("tx") else None,
        rx_gain=station.rx_gain if station.keys.has("rx") else None,
        carrier_offset=0.0 - station.correction,
        residual_offset=residual,
    )
