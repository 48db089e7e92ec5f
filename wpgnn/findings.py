"""Warnings as data. Every layer reports a `Finding`, and only the public functions raise them."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Finding:
    """Something about the data, the physics or a model that may make a result worth less than it looks.

    Args:
        code: Its kind, such as `"parameter-drift"`. Codes stay the same in later releases.
        text: What was found and what to do about it, for people. The wording may change.
        key: The setting that mends it, such as `"horizon"`, if there is one.

    Example:
        >>> codes = [finding.code for finding in model.findings]
    """

    code: str
    text: str
    key: str = ""

    def __str__(self) -> str:
        return self.text


class WpgnnWarning(UserWarning):
    """The class under which a finding is raised.

    Args:
        finding: It stays at hand as the attribute `finding`.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=wpgnn.WpgnnWarning):
        ...     result = wpgnn.fit(prior, record)
    """

    def __init__(self, finding: Finding) -> None:
        super().__init__(finding.text)
        self.finding = finding

    @staticmethod
    def of(code: str) -> type["WpgnnWarning"]:
        """The subclass for one kind of finding.

        Args:
            code: A `Finding.code`.

        Returns:
            A class for `warnings.simplefilter` or for `except`.

        Example:
            >>> import warnings
            >>> with warnings.catch_warnings(action="error", category=wpgnn.WpgnnWarning.of("unstable-physics")):
            ...     result = wpgnn.fit(prior, record)
        """
        return _category(code)

    def __reduce__(self) -> tuple[Any, ...]:
        return _warning, (self.finding,)


@functools.cache
def _category(code: str) -> type[WpgnnWarning]:
    return type(f"WpgnnWarning[{code}]", (WpgnnWarning,), {})


def _warning(finding: Finding) -> WpgnnWarning:
    return _category(finding.code)(finding)


def warn(findings: Iterable[Finding]) -> None:
    """From a public function, on behalf of its caller."""
    for finding in findings:
        warnings.warn(_warning(finding), stacklevel=3)
