"""The radio interface for a virtual board in this process. It needs no C library."""

from hw.arrays import Samples
from hw.errors import RadioError, SettingError
from hw.radio import settings as s
from hw.radio.base import LINK_FAILED, Radio
from hw.virtual.board import Medium, VirtualBoard
from hw.virtual.impairments import Faults, Impairments

_FAULT = "fault="


class VirtualRadio(Radio):
    """The radio at a URI such as "sim:" or "sim:ad9361,room=1,ppm=-20,fault=drop@500000"."""

    def __init__(self, uri: str, beside: "VirtualRadio | None") -> None:
        options = [option for option in uri.removeprefix("sim:").split(",") if option]
        kind = options.pop(0).lower() if options and "=" not in options[0] else "pluto"
        medium = Medium() if beside is None else beside._board.medium
        faults = [option.removeprefix(_FAULT) for option in options if option.startswith(_FAULT)]
        if any(fault.startswith("disguise") for fault in faults):
            raise SettingError("the fault 'disguise' needs the emulator; run wavesim emulate")
        impairments = Impairments.parse(x for x in options if not x.startswith(_FAULT))
        self._uri = uri
        self._board: VirtualBoard = VirtualBoard(kind, impairments, Faults(faults), medium)
        self._silence()
        super().__init__(self._board.limits, None)

    def _check_idle(self, settings: s.Settings) -> None:
        """Do nothing, because no other program can use this board."""

    def _apply(self, settings: s.Settings) -> s.Settings:
        r = self._board.registers
        if r.sample_rate != settings.sample_rate:
            r.sample_rate = settings.sample_rate
            self._board.rate_set()
        r.dc_tracking = False
        r.quadrature_tracking = False
        if settings.tx_gain is not None and r.tx_frequency != settings.frequency:
            r.tx_frequency = settings.frequency
            self._board.transmitter_tuned()
        if settings.rx_gain is not None:
            r.rx_gains = [settings.rx_gain] * 2
            if r.rx_frequency != settings.frequency:
                r.rx_frequency = settings.frequency
                self._board.receiver_tuned()
        return settings

    def _apply_tx_gain(self, gain: float) -> float:
        if not self._board.registers.tx_lo_off:
            self._board.registers.tx_gains = [gain] * 2
        return gain

    def _apply_rx_gain(self, gain: float) -> float:
        self._board.registers.rx_gains = [gain] * 2
        return gain

    def _start_sending(self, words: Samples, cyclic: bool) -> None:
        gain = self._require_settings("tx_gain", len(words)).tx_gain
        assert gain is not None
        self._board.stop_sending()
        self._board.registers.tx_gains = [gain] * 2
        self._board.registers.tx_lo_off = False
        self._send(words, cyclic)

    def _push(self, words: Samples) -> None:
        self._send(words, cyclic=False)

    def _send(self, words: Samples, cyclic: bool) -> None:
        if self._board.faults.fires("tx_drop", self._board.sent + words.shape[1] - 1):
            raise self._link_failure("transmitting")
        self._board.send(words, cyclic)

    def _link_failure(self, activity: str) -> RadioError:
        return RadioError(f"{self._uri}, while {activity}: {LINK_FAILED}")

    def _open_receiver(self, size: int, channels: int) -> None:
        self._board.start_receiving(list(range(channels)), size)

    def _pull(self) -> Samples:
        board = self._board
        if board.faults.fires("stall", board.block_end):
            raise self._link_failure("capturing")
        if board.faults.fires("drop", board.block_end):
            board.stop_sending()  # A buffer ends with its connection.
            raise self._link_failure("capturing")
        return board.receive()

    def _close_receiver(self) -> None:
        self._board.stop_receiving()

    def _take_flag(self, mask: int) -> bool:
        raised = self._board.flags & mask
        self._board.flags &= ~mask
        return bool(raised)

    def _silence(self) -> None:
        self._board.stop_sending()
        r = self._board.registers
        r.tx_gains = [s.TX_GAINS[0]] * 2
        r.tx_lo_off = True
        r.tones_on = False

    def _release(self) -> None:
        self._board.stop_receiving()
