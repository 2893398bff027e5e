"""The ways in which a file is refused."""


class FormatError(Exception):
    """The bytes cannot be read."""


class ForeignError(FormatError):
    """The bytes are of some other format."""


class TooNewError(FormatError):
    """The bytes need a later reader."""


class DamagedError(FormatError):
    """The bytes break the specification."""


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise DamagedError(fault)
