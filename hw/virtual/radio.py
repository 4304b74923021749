"""The radio interface for a virtual board in this process. It needs no C library."""

from hw.arrays import Samples
from hw.radio import settings as s
from hw.radio.base import Radio
from hw.virtual.board import Medium, VirtualBoard
from hw.virtual.impairments import Faults, Impairments


class VirtualRadio(Radio):
    """The radio at a URI such as "sim:" or "sim:ad9361,ppm=-20"."""

    def __init__(self, uri: str, beside: "VirtualRadio | None") -> None:
        options = [option for option in uri.removeprefix("sim:").split(",") if option]
        kind = options.pop(0).lower() if options and "=" not in options[0] else "pluto"
        medium = Medium() if beside is None else beside._board.medium
        impairments = Impairments.parse(options)
        self._board: VirtualBoard = VirtualBoard(kind, impairments, Faults(), medium)
        self._silence()
        super().__init__(self._board.limits, None)

    def _check_idle(self, settings: s.Settings) -> None:
        """Do nothing, because no other program can use this board."""

    def _apply(self, settings: s.Settings) -> s.Settings:
        r = self._board.registers
        r.sample_rate = settings.sample_rate
        r.dc_tracking = False
        r.quadrature_tracking = False
        if settings.tx_gain is not None:
            r.tx_frequency = settings.frequency
        if settings.rx_gain is not None:
            r.rx_frequency = settings.frequency
            r.rx_gains = [settings.rx_gain] * 2
        return settings

    def _start_sending(self, words: Samples, cyclic: bool) -> None:
        gain = self._require_settings("tx_gain", len(words)).tx_gain
        assert gain is not None
        self._board.stop_sending()
        self._board.registers.tx_gains = [gain] * 2
        self._board.registers.tx_lo_off = False
        self._board.send(words, cyclic)

    def _push(self, words: Samples) -> None:
        self._board.send(words, cyclic=False)

    def _open_receiver(self, size: int, channels: int) -> None:
        self._board.start_receiving(list(range(channels)), size)

    def _pull(self) -> Samples:
        return self._board.receive()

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
