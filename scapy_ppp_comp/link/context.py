"""What all the links of one capture share."""

from ..findings import Finding
from ..methods.method import Method
from ..passwords import Passwords
from .results import Result


class Context:
    def __init__(self, assumed: Method | None, verify: bool, passwords: Passwords | None) -> None:
        self.passwords = passwords
        self.assumed = assumed
        self.verify = verify
        # By how many octets the histories can have grown since they were last measured.
        self.growth = 0
        # Octets of the multilink fragments that wait for others.
        self.waiting_octets = 0
        self.results: list[Result] = []
        # Findings about frames that have been reported already.
        self.late_findings: list[tuple[Result, Finding]] = []
