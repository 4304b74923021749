"""The XML context description that a virtual board sends to libiio."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

from hw.virtual.attributes import ADC, DAC, DEVICES, Key
from hw.virtual.board import VirtualBoard

_ELEMENTS = {
    "context": ("(context-attribute | device)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel | attribute | debug-attribute)*", "id name"),
    "channel": ("(scan-element?, attribute*)", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}


def describe(board: VirtualBoard, attributes: Iterable[Key]) -> bytes:
    """Return the XML document, with the inline DTD that libiio requires."""
    root = Element("context", name="network", description="wavesim emulator")
    labels = {
        "hw_model": board.limits.name,
        "ad9361-phy,model": "ad9363a" if board.kind == "pluto" else "ad9361",
    }
    if not board.faults.is_active("disguise"):
        labels["wavesim_emulator"] = "1"
    for name, value in labels.items():
        SubElement(root, "context-attribute", name=name, value=value)
    devices = {key: SubElement(root, "device", id=key, name=name) for key, name in DEVICES.items()}
    channels: dict[tuple[str, str, str], Element] = {}

    def node(device: str, side: str, channel: str) -> Element:
        if channel and (device, side, channel) not in channels:
            element = SubElement(devices[device], "channel", id=channel, type=side.lower())
            channels[device, side, channel] = element
            if device == DAC and channel.startswith("altvoltage"):
                tone = int(channel[-1])
                element.set("name", f"TX{tone // 4 + 1}_{'IQ'[tone // 2 % 2]}_F{tone % 2 + 1}")
        return channels[device, side, channel] if channel else devices[device]

    for device, side, bits in ((DAC, "OUTPUT", 16), (ADC, "INPUT", 12)):
        for index in range(2 * board.limits.channels):
            SubElement(
                node(device, side, f"voltage{index}"),
                "scan-element",
                index=str(index),
                format=f"le:S{bits}/16>>0",
            )
    for device, side, channel, name in attributes:
        tag = "debug-attribute" if side == "DEBUG" else "attribute"
        SubElement(node(device, side, channel), tag, name=name)
    header = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{_dtd()}]>'
    return header.encode() + tostring(root)


def _dtd() -> str:
    rules = []
    for tag, (content, names) in _ELEMENTS.items():
        attributes = "".join(f" {name} CDATA #IMPLIED" for name in names.split())
        rules.append(f"<!ELEMENT {tag} {content}><!ATTLIST {tag}{attributes}>")
    return "".join(rules)
