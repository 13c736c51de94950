"""The cases. Each starts from a link on which CCP has no past."""

from ...methods.method import Method
from ..case import Case
from . import catalogued, compressor, negotiation, resets, valid


def cases_for(method: Method) -> list[Case]:
    everything = [
        *negotiation.CASES,
        *resets.cases(method),
        *valid.cases(method),
        *compressor.cases(method),
        *catalogued.cases(method),
    ]
    return [case for case in everything if case.need.holds(method)]
