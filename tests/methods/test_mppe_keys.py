"""The sample values of RFC 2433 appendix B.2, RFC 2759 section 9.2 and RFC 3079."""

import pytest

from scapy_ppp_comp.codecs.loops import rc4
from scapy_ppp_comp.methods import mppe_keys, mschap

V1_CHALLENGE = bytes.fromhex("102db5df085d3041")
CHALLENGE = bytes.fromhex("5b5d7c7d7b3f2f3e3c2c602132262628")
PEER_CHALLENGE = bytes.fromhex("21402324255e262a28295f2b3a337c7e")
NT_HASH = bytes.fromhex("44ebba8d5312b8d611474411f56989ae")
NT_RESPONSE = bytes.fromhex("82309ecd8d708b5ea08faa3981cd83544233114a3d85d6df")


def test_version_1_response():
    (nt_hash,) = mschap.nt_password_hashes(b"MyPw")
    assert nt_hash.hex() == "fc156af7edcd6c0edde3337d427f4eac"
    response = mschap.challenge_response(V1_CHALLENGE, nt_hash)
    assert response.hex() == "4e9d3c8f9cfd385d5bf4d3246791956ca4c351ab409a3d61"


@pytest.mark.parametrize("user", [b"User", b"BIGCO\\User"])
def test_version_2_responses(user):
    hashed = mschap.challenge_hash(PEER_CHALLENGE, CHALLENGE, user)
    assert (hashed.hex(), mschap.nt_password_hashes(b"clientPass")) == (
        "d02e4386bce91226",
        [NT_HASH],
    )
    assert mschap.challenge_response(hashed, NT_HASH) == NT_RESPONSE
    answer = mschap.authenticator_response(NT_HASH, NT_RESPONSE, hashed)
    assert answer == b"S=407A5589115FD0D6209F510FE9C04566932CDA56"


def test_version_1_keys():
    lm_hash = mschap.lm_password_hash(b"clientPass")
    assert lm_hash.hex() == "76a152936096d7830e2390227404afd2"
    assert mppe_keys.initial_key(lm_hash, 40).hex() == "d1269e538cec4a08"
    assert mppe_keys.initial_key(lm_hash, 56).hex() == "d10801538cec4a08"
    # Step 3 of section 2.5.3 misprints the eighth octet; this is step 4's.
    start_key = mppe_keys.v1_start_key(NT_HASH, V1_CHALLENGE)
    assert start_key.hex() == "a8947850cfc0acc1d1789fb62ddcddb0"
    assert mppe_keys.initial_key(start_key, 128).hex() == "59d159bc09f76f1da2a86a28ffec0b1e"


@pytest.mark.parametrize(
    ("bits", "key", "message"),
    [
        (40, "d1269ec49fa62e3e", "929137917e5803d668d75898"),
        # The RFC prints 58 for the last octet, where RC4 gives b8 with its key.
        (56, "d15c00c49fa62e3e", "3f106833fa448da842bc57b8"),
        (128, "405cb2247a7956e6e211007ae27b22d4", "81848317df68846272fb5abe"),
    ],
)
def test_version_2_keys(bits, key, message):
    master_key = mppe_keys.v2_master_key(NT_HASH, NT_RESPONSE)
    start_key = mppe_keys.v2_start_key(master_key, to_server=False)
    assert master_key.hex() == "fdece3717a8c838cb388e527ae3cdd31"
    assert start_key.hex() == "8b7cdc149b993a1ba118cb153f56dccb"
    assert mppe_keys.initial_key(start_key, bits).hex() == key
    assert rc4(bytes.fromhex(key))(b"test message").hex() == message
