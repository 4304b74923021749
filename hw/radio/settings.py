"""The settings of an AD936x board, and their limits."""

from dataclasses import dataclass, replace

from hw.errors import RadioError, SettingError

ADC_FULL_SCALE = 2048
DAC_FULL_SCALE = 32768
DAC_STEP = 16
"""The DAC uses the top 12 bits of each 16-bit word."""
TX_GAINS = (-89.75, 0.0)
TX_FULL_SCALE_DBM = 7.0
"""The nominal output power of a full-scale tone at a transmit gain of 0 dB."""
BUFFER_BYTES = 16 << 20
"""The kernel's default limit for one block."""
SAMPLE_BYTES = 4
"""One sample of one channel in a buffer: 16 bits each of I and Q."""
QUEUED_BLOCKS = 4
STATUS_REGISTER = 0x80000088
OVERFLOW = 4
UNDERFLOW = 1

UNMUTE = "iio_attr -u URI -o -c ad9361-phy altvoltage1 powerdown 0"
"""The command with which a user powers the transmit LO up for other programs."""

Range = tuple[float, float]


@dataclass(frozen=True)
class Settings:
    """The settings of a radio.

    Attributes:
        frequency: the centre frequency, in Hz.
        sample_rate: in samples per second.
        bandwidth: the bandwidth of the analogue filters, in Hz. The default is the sample rate, or
            the board's widest bandwidth if that is smaller.
        tx_gain: the transmit gain in dB, or None to leave the transmitter unchanged.
        rx_gain: the receive gain in dB, or None to leave the receiver unchanged.
    """

    frequency: float
    sample_rate: float
    bandwidth: float | None = None
    tx_gain: float | None = None
    rx_gain: float | None = None


@dataclass(frozen=True)
class Board:
    """A board's name and limits. Ranges are (lowest, highest) in Hz. `virtual` means simulated.

    `muted` is whether its transmit LO was powered down when it was opened.
    """

    name: str
    channels: int
    frequencies: Range
    sample_rates: Range = (521e3, 61.44e6)
    bandwidths: Range = (200e3, 56e6)
    virtual: bool = False
    muted: bool = False

    def fit(self, settings: Settings) -> Settings:
        """Return the settings with the bandwidth filled in and the gains rounded to valid steps.

        Raises `SettingError` if a value is out of range.
        """
        tx = settings.tx_gain
        widest = self.bandwidths[1] if tx is None else min(self.bandwidths[1], 40e6)
        bandwidth = settings.bandwidth
        if bandwidth is None:
            bandwidth = min(settings.sample_rate, widest)
        self._check("frequency", settings.frequency, self.frequencies, "MHz")
        self._check("sample rate", settings.sample_rate, self.sample_rates, "MS/s")
        self._check("bandwidth", bandwidth, (self.bandwidths[0], widest), "MHz")
        return self.fit_gains(replace(settings, bandwidth=bandwidth))

    def fit_gains(self, settings: Settings) -> Settings:
        """Return the settings with the gains checked, and rounded to valid steps."""
        tx = settings.tx_gain
        rx = settings.rx_gain
        if tx is not None:
            self._check("transmit gain", tx, TX_GAINS, "dB")
        if rx is not None:
            self._check("receive gain", rx, rx_gains(settings.frequency), "dB")
        return replace(
            settings,
            tx_gain=None if tx is None else round(4 * tx) / 4,
            rx_gain=None if rx is None else float(round(rx)),
        )

    def _check(self, name: str, value: float, limits: Range, unit: str) -> None:
        if not limits[0] <= value <= limits[1]:
            asked, low, high = (x / (1 if unit == "dB" else 1e6) for x in (value, *limits))
            raise SettingError(
                f"the {name} of {asked:g} {unit} is out of range: "
                f"{self.name} supports {low:g} to {high:g} {unit}"
            )


def rx_gains(frequency: float) -> Range:
    """Return the lowest and highest receive gain in dB. They depend on the `frequency`, in Hz."""
    if frequency <= 1.3e9:
        return (-1, 73)
    return (-3, 71) if frequency <= 4e9 else (-10, 62)


def check_read_back(asked: Settings, found: Settings) -> None:
    """Raise `RadioError` if a setting was not applied. Frequencies may differ by a few Hz."""
    for name, wanted in vars(asked).items():
        got = getattr(found, name)
        tolerance = 0.26 if name.endswith("gain") else 20
        if wanted is not None and abs(got - wanted) > tolerance:
            raise RadioError(
                f"the board was set to a {name.replace('_', ' ')} of {wanted:,.10g} but reads back "
                f"{got:,.10g}; choose a value that it supports"
            )


def fits_in_buffer(samples: int) -> bool:
    """Whether one buffer holds a loop of so many `samples`, counted over all channels.

    A buffer must be a multiple of 8 bytes, so an odd number of samples is stored twice.
    """
    return SAMPLE_BYTES * samples * (1 + samples % 2) <= BUFFER_BYTES
