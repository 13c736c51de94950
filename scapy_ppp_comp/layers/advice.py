"""Findings advise the command's flags. In the shell they name the arguments instead."""

import re
from dataclasses import replace

from ..findings import Finding

_ARGUMENTS = {"--assume": "assume"}


def for_the_shell(finding: Finding) -> Finding:
    for flag, argument in _ARGUMENTS.items():
        if flag in finding.message:
            # In a rule's text the flag stands alone. In `actual` its value follows.
            text = finding.text.replace(flag, f"{argument}=")
            actual = re.sub(rf"{flag} (\S+)", rf'{argument}="\1"', finding.actual)
            finding = replace(finding, text=text, actual=actual)
    return finding
