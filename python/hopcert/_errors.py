"""What is raised, and what is warned of."""

import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A scenario, a schedule, an option or a policy's answer cannot be used as it is."""

    __module__ = "hopcert"


class InputWarning(UserWarning):
    """Input may not have been read as it was meant, or an interval cannot be trusted."""

    __module__ = "hopcert"


def warn(messages: Iterable[str]) -> None:
    """For a helper of a public function: the warnings point at that function's caller."""
    for message in messages:
        # Like policies have no spread in their lead, and a program that makes an error of every
        # `InputWarning` must still be able to compare them.
        is_mild = " for the lead of `" in message or " trials were declined" in message
        category = RuntimeWarning if is_mild else InputWarning
        warnings.warn(message, category, stacklevel=4)


def warn_of_use(message: str) -> None:
    """No `InputWarning`, which a program that worked before may have made an error of."""
    warnings.warn(message, UserWarning, stacklevel=3)
