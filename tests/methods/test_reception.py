"""No layer edits what a receiver has concluded, or the state from which it concluded that."""

import ast
from pathlib import Path

import scapy_ppp_comp
from scapy_ppp_comp import specs
from scapy_ppp_comp.methods.receiver import Receiver

PACKAGE = Path(scapy_ppp_comp.__file__).parent
# The names under which the code holds these objects.
RECEPTIONS = {"reception", "chosen", "choice", "failure", "leading", "rival"}
HISTORIES = {"history", "current", "trial", "before"}


def fields_set_by_constructor(module, name):
    tree = ast.parse((PACKAGE / "methods" / f"{module}.py").read_text())
    (kind,) = [node for node in tree.body if getattr(node, "name", "") == name]
    (constructor,) = [node for node in kind.body if getattr(node, "name", "") == "__init__"]
    return constructor, {field for _, field, _ in assignments(constructor)}


def assignments(tree):
    """The owner's last name, the field and the line of each assignment to a field."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
            owner = getattr(node.value, "id", None) or getattr(node.value, "attr", "")
            yield owner, node.attr, node.lineno


def offenders(paths, is_forbidden):
    return [
        f"{path.relative_to(PACKAGE)}:{line} assigns to {owner}.{field}"
        for path in paths
        for owner, field, line in assignments(ast.parse(path.read_text()))
        if is_forbidden(owner, field)
    ]


def test_each_field_of_a_reception_is_final_so_that_mypy_refuses_any_assignment():
    constructor, fields = fields_set_by_constructor("reception", "Reception")
    final = [node for node in constructor.body if isinstance(node, ast.AnnAssign)]
    assert {node.target.attr for node in final if ast.unparse(node.annotation) == "Final"} == fields


def test_nothing_outside_methods_assigns_to_a_reception_or_to_the_state_of_a_history():
    of_reception = fields_set_by_constructor("reception", "Reception")[1]
    of_history = fields_set_by_constructor("receiver", "History")[1]
    assert {"expected", "sender_holds", "dictionary", "failure_outstanding"} <= of_history
    outside = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "methods"]
    assert not offenders(
        outside,
        lambda owner, field: (
            (owner in RECEPTIONS and field in of_reception)
            or (owner in HISTORIES and field in of_history)
        ),
    )
    # The observer's histories are a subclass, which must not do it to itself either.
    assert not offenders([PACKAGE / "salvage/history.py"], lambda _, field: field in of_history)


def test_replace_changes_only_what_it_is_given():
    original = Receiver(specs.from_spec("lzs")).receive(b"\x05\xc0\x00")
    derived = original.replace(failed=False, findings=())
    assert (original.failed, len(original.findings)) == (True, 1)
    assert (derived.failed, derived.findings, derived.discarded) == (False, (), True)
    assert (derived.datagram, derived.refusal) == (original.datagram, original.refusal)
