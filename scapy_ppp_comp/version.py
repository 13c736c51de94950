"""The version, in its one place."""

__version__ = "0.1.0"


def describe_version() -> str:
    return f"ppp-comp {__version__}"
