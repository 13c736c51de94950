"""The cases. Each starts from a link on which CCP has no past."""

from ...methods.method import Method
from ..tester import Case
from . import catalogued, negotiation, resets


def cases_for(method: Method) -> list[Case]:
    everything = [*negotiation.CASES, *resets.cases(method), *catalogued.cases(method)]
    return [case for case in everything if case.need.holds(method)]
