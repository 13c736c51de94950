"""Deflate's dictionary, against a stream that zlib has made."""

import random
import zlib

from scapy_ppp_comp.methods.datagram import Datagram
from scapy_ppp_comp.methods.deflate import WINDOW, DeflateDictionary


def test_the_window_slides_from_a_preset_on_to_the_packets():
    rng = random.Random(1)
    sent = rng.randbytes(WINDOW)
    deflater = zlib.compressobj(9, wbits=-15, zdict=sent)
    dictionary = DeflateDictionary(15, sent)
    for number in range(100):
        # Each packet begins with a copy from nearly as far back as zlib reaches.
        plain = sent[-32_400:][:500] + rng.randbytes(500)
        data = (deflater.compress(plain) + deflater.flush(zlib.Z_SYNC_FLUSH))[:-4]
        assert len(data) < 700
        if number % 45 == 10:
            dictionary = dictionary.copy()
        assert dictionary.contents(Datagram(data)).octets == sent[-WINDOW:]
        assert dictionary.expand(Datagram(data)) == plain
        sent += plain
