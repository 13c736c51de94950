"""What all the links of one capture share: the user's settings, and where results are collected."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..findings import Finding
from ..methods.method import Method
from ..passwords import Passwords
from ..salvage.provenance import Tracer
from .fate import Fate
from .results import Result

if TYPE_CHECKING:
    from .episode import Episode


class Context:
    def __init__(
        self,
        assumed: Method | None,
        verify: bool,
        passwords: Passwords | None,
        diagnose: Callable[["Episode"], tuple[Fate, list[tuple[Result, Finding]]]],
    ) -> None:
        # The method that the user has named for links whose negotiation is not in the capture.
        self.assumed = assumed
        # Whether the checksums of the packets inside the datagrams are looked at.
        self.verify = verify
        self.passwords = passwords
        # What turns an episode that has ended into the link's fate, and the findings that say why.
        self.diagnose = diagnose
        # By frame number: the method that a frame was built with, where its maker has said so.
        self.stated: dict[int, Method] = {}
        # Set only while a frame is being explained.
        self.tracer: Tracer | None = None
        # By how many octets the histories can have grown since they were last measured.
        self.growth = 0
        # The size of all the multilink fragments that wait for others.
        self.waiting_octets = 0
        # The results that the decoder has not yet handed to its caller.
        self.results: list[Result] = []
        # Findings about frames whose results have been handed over already.
        self.late_findings: list[tuple[Result, Finding]] = []
