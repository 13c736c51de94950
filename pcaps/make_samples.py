"""Writes the samples that the project's own builders make: python pcaps/make_samples.py"""

from pathlib import Path

from scapy.layers.inet import IP, TCP

from scapy_ppp_comp import Conversation

MODES = {
    "lzs_loss": "lzs",
    "lzs_dcp_loss": "lzs-dcp",
    "mppc_loss": "mppc",
    "predictor1_loss": "predictor1",
    "bsd_loss": "bsd",
}


def sample(mode: str) -> Conversation:
    """Twelve HTTP exchanges. The fifth answer is lost, and a reset follows the sixth."""
    talk = Conversation(mode)
    sent = received = 1
    for page in range(12):
        request = f"GET /page/{page} HTTP/1.1\r\nHost: www.example.com\r\n\r\n".encode()
        body = f"<p>This is page {page} of the sample.</p>\n".encode() * 8
        answer = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)
        there = IP(src="192.0.2.2", dst="192.0.2.1", id=page)
        talk.send("a", there / TCP(sport=40000, seq=sent, ack=received, flags="PA") / request)
        sent += len(request)
        back = IP(src="192.0.2.1", dst="192.0.2.2", id=page)
        talk.send(
            "b", back / TCP(sport=80, dport=40000, seq=received, ack=sent, flags="PA") / answer
        )
        received += len(answer)
        if page == 4:
            talk.drop()
        if page == 5:
            talk.reset("b")
    return talk


if __name__ == "__main__":
    for name, mode in MODES.items():
        sample(mode).write(Path(__file__).with_name(f"{name}.pcap"))
