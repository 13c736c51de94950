"""What all the links of one capture share."""

from collections.abc import Callable

from .. import limits
from ..bounded import Bounded
from ..findings import Finding
from ..methods.history import Pool
from ..methods.method import Method
from .results import Result


class Context:
    def __init__(self, assumed: Method | None, verify: bool) -> None:
        self.assumed = assumed
        self.verify = verify
        self.pool = Pool()
        # For each detection that still tries many methods, how to make it give up.
        self.detections: Bounded[int, Callable[[], None]] = Bounded(limits.DETECTIONS)
        # Octets held back for later, in all links together.
        self.waiting_octets = 0
        self.results: list[Result] = []
        # Findings about frames that have been reported already.
        self.afterthoughts: list[tuple[Result, Finding]] = []
