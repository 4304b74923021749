"""A bench file: the radios of an experiment over the air, and what a user knows beforehand."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wavesim.model import units
from wavesim.model.errors import InputError, suggestion
from wavesim.model.scene import Scene
from wavesim.scenario import keys, values
from wavesim.scenario.draw import draw_scene
from wavesim.scenario.folder import TextReader
from wavesim.scenario.schema import Table
from wavesim.scenario.waveforms import Code

System = Literal["radar", "link"]
SYSTEMS: tuple[System, ...] = "radar", "link"
ROLES = "radar-tx", "radar-rx", "link-tx", "link-rx"


def _roles(value: object) -> list[str]:
    words = value if isinstance(value, list) else str(value).split(",")
    roles = []
    for word in words:
        name = units.plain_text(str(word)).lower().replace("_", "-").replace(" ", "-")
        if name not in (*SYSTEMS, *ROLES):
            advice = suggestion(name, (*SYSTEMS, *ROLES))
            raise InputError(f"{units.shortened(word)} is unknown; {advice}")
        roles += [role for role in ROLES if role.startswith(name)]
    sides = [role[-2:] for role in roles]
    if not roles or len(set(sides)) < len(sides):
        raise InputError("give a board one transmitting role, one receiving role, or one of each")
    return roles


def _decibels(value: object, low: float, high: float) -> float:
    level = units.quantity(value, units.DECIBELS)
    if not low <= level <= high:
        raise InputError(f"is {level:g} dB; give {low:g} to {high:g} dB")
    return level


def _within(low: float, high: float) -> BeforeValidator:
    return BeforeValidator(partial(_decibels, low=low, high=high))


class BenchRadio(Table):
    """One board. Its `channels` are the radar's beams, or the link's antennas. Gains are in dB."""

    uri: Annotated[str, BeforeValidator(lambda value: str(value).strip())]
    role: Annotated[list[str], BeforeValidator(_roles)]
    channels: Annotated[values.Count, Field(le=2)] = 1
    max_tx_gain: Annotated[float, _within(-89.75, 0)] = -30.0
    max_rx_gain: Annotated[float, _within(0, 73)] = 60.0

    def has(self, side: str) -> bool:
        """Whether one of its roles is on this `side`, "tx" or "rx"."""
        return any(role.endswith(side) for role in self.role)


class BenchRadar(Table):
    """The radar's waveform, and the strength of its test targets."""

    prf: values.Frequency
    code: Code
    target_snr: Annotated[float, _within(-20, 60)]


class BenchProtection(keys.Protection):
    """The radar's requirements, and the reserves with which the design meets them."""

    margin: Annotated[float, _within(0, 20)] = 1.0
    carrier_tolerance: values.Frequency = 5e3


class Bench(Table):
    """All that `live` needs to know."""

    seed: values.Whole = 0
    band: keys.Band
    radar: BenchRadar
    protection: BenchProtection
    radio: list[BenchRadio]

    @model_validator(mode="after")
    def _has_each_role_once(self) -> Self:
        for role in ROLES:
            count = sum(role in radio.role for radio in self.radio)
            if count != 1:
                raise InputError(f"radio: {count} boards have the role {role}; give it to one")
        real = [radio.uri for radio in self.radio if not radio.uri.startswith("sim:")]
        if 0 < len(real) < len(self.radio):
            raise InputError("radio: a sim: board cannot hear a real one; use only one kind")
        if len(set(real)) < len(real):
            raise InputError("radio: two tables have the same uri; give that board both roles")
        return self

    @model_validator(mode="after")
    def _has_room_for_the_link(self) -> Self:
        needed = self.protection.min_sdr
        if needed is None:
            raise InputError("protection.min_sdr: is missing; a bench takes it in place of pd")
        left = self.radar.target_snr - self.protection.margin
        if not isinstance(needed, str) and left <= units.db(needed).max():
            raise InputError(
                f"radar.target_snr: {self.radar.target_snr:g} dB leaves the link nothing; make it "
                "some dB higher than min_sdr plus margin"
            )
        return self

    def channels(self, role: str) -> int:
        """The number of streams that this role has. The radar transmits on one antenna."""
        (radio,) = (radio for radio in self.radio if role in radio.role)
        return 1 if role == "radar-tx" else radio.channels

    def blank_scene(self, folder: Path, read_text: TextReader) -> Scene:
        """A scene with the bench's sizes and cells. Its gains and powers are still to be measured.

        No cell overlaps the direct pulse, which fills the last L chips of the receive window.
        """
        unknown = {"max_power": 1.0, "noise_figure": 1.0}
        radar = keys.Radar.model_construct(
            None,
            prf=self.radar.prf,
            code=self.radar.code,
            beams=self.channels("radar-rx"),
            target=1.0,
            clutter=0.0,
            **unknown,
        )
        link = keys.Link.model_construct(
            None,
            tx_antennas=self.channels("link-tx"),
            rx_antennas=self.channels("link-rx"),
            channel_gain=1.0,
            **unknown,
        )
        scenario = keys.Scenario(
            seed=self.seed,
            band=self.band,
            radar=radar,
            link=link,
            interference=keys.Interference(density=0, strength=0),
            protection=self.protection,
        )
        return draw_scene(scenario, folder, clear_of_pulse=True, read_text=read_text)
