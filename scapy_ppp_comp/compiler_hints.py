"""What the source tells mypyc. Python ignores it, so mypy_extensions need not be installed."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    # An int that fits a machine word, so that no step has to test whether it has outgrown one.
    from mypy_extensions import i64 as i64

    # With `acyclic=True`, a class promises that its instances are never part of a cycle of
    # references. They are then made and freed without the garbage collector.
    from mypy_extensions import mypyc_attr as mypyc_attr
else:
    i64 = int

    def mypyc_attr(**_):
        return lambda kind: kind
