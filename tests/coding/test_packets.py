import numpy as np
import pytest

from wavesim.coding.packets import Packetiser, Reassembly, message_of, payload_bytes


def carry(message, received, count, bits, key, damage=lambda blocks: blocks):
    packets = Packetiser(message, received.missing(len(message)))
    received.add(damage(packets.blocks(count, bits, key)), key)


@pytest.mark.parametrize("content", [b"", b"\0" * 5000, bytes(range(256)) * 9])
@pytest.mark.parametrize("bits", [972, 1296, 1458, 1620])
def test_a_file_arrives(content, bits):
    message = message_of("größe.bin", content)
    received = Reassembly(6000)
    assert received.file() is None
    carry(message, received, -(-len(message) // payload_bytes(bits)), bits, (1,))
    assert received.file() == ("größe.bin", content)


def test_a_damaged_packet_is_dropped_and_sent_again_in_another_size():
    message = message_of("a", np.random.default_rng(0).bytes(3000))
    received = Reassembly(4000)

    def flip(blocks):
        blocks[[2, 7], 100] ^= 1
        return blocks

    carry(message, received, 16, 1620, (1,), flip)
    assert (received.damaged, received.file()) == (2, None)
    assert len(received.missing(len(message))) == 2 * payload_bytes(1620)
    carry(message, received, 4, 972, (2,))
    assert received.file()[1] == message[-3000:]


def test_the_hash_catches_packets_of_another_file():
    received = Reassembly(1000)
    carry(message_of("a", b"x" * 300), received, 1, 1620, (1,))
    other = message_of("a", b"y" * 300)
    carry(other, received, 1, 1620, (2,))
    assert (received.missing(len(other)), received.file()) == ([], None)


def test_zeros_are_sent_as_even_bits():
    message = message_of("a", bytes(20_000))
    bits = Packetiser(message, list(range(len(message)))).blocks(100, 1620, (1,))
    assert abs(bits.mean() - 0.5) < 5 * 0.5 / np.sqrt(bits.size)
