"""The exceptions that Python has no class for."""


class ConflictError(RuntimeError):
    """Other writers have kept a new version of a dataset from standing. Try again."""

    __module__ = "stillmap"


class DamagedError(Exception):
    """The table's file has been changed or cut short. The message says where."""

    __module__ = "stillmap"


class ReplacedError(OSError):
    """A pickled table's path now holds another table."""

    __module__ = "stillmap"


class WrongTypeError(TypeError, ValueError):
    """A key, a value, a column or an option is of a type that cannot be used there."""

    __module__ = "stillmap"


class BeyondI64Error(ValueError):
    """An integer fits u64, but the entries before it have settled on i64."""

    def __init__(self, message: str, part: str = "") -> None:
        super().__init__(message)
        self.part = part
