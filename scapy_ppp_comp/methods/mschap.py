"""The hashes of MS-CHAP, version 1 (RFC 2433 appendix A) and version 2 (RFC 2759 section 8)."""

from typing import Final

from ..codecs.ciphers import des, md4, sha1

V2: Final = 0x81
V1_CHALLENGE_SIZE: Final = 8
V2_CHALLENGE_SIZE: Final = 16
# A Response's value: 24 octets that differ by version, the NT-Response, and a flag octet.
RESPONSE_SIZE: Final = 49


def nt_password_hashes(password: bytes) -> list[bytes]:
    """The RFC's, of the password in UTF-16; then pppd's, which widens each octet, if it differs."""
    texts = [password.decode("utf-8", "replace"), password.decode("latin-1")]
    return [md4(text.encode("utf-16-le")) for text in dict.fromkeys(texts)]


def lm_password_hash(password: bytes) -> bytes:
    key = password.upper()[:14].ljust(14, b"\x00")
    return des(key[:7], b"KGS!@#$%") + des(key[7:], b"KGS!@#$%")


def challenge_response(challenge: bytes, password_hash: bytes) -> bytes:
    keys = password_hash.ljust(21, b"\x00")
    return b"".join(des(keys[at : at + 7], challenge) for at in (0, 7, 14))


def without_domain(user: bytes) -> bytes:
    return user.rpartition(b"\\")[2]


def challenge_hash(peer_challenge: bytes, challenge: bytes, user: bytes) -> bytes:
    """What version 2 puts in place of version 1's challenge."""
    return sha1(peer_challenge + challenge + without_domain(user))[:8]


def authenticator_response(password_hash: bytes, nt_response: bytes, hashed: bytes) -> bytes:
    """The start of a version 2 Success message. `hashed` comes from challenge_hash()."""
    digest = sha1(md4(password_hash) + nt_response + b"Magic server to client signing constant")
    digest = sha1(digest + hashed + b"Pad to make it do more than one iteration")
    return b"S=" + digest.hex().upper().encode()
