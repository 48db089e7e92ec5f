"""Warnings as data. Every layer reports a `Finding`, and only the public functions raise them."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from .errors import check_choice

CODES = """
column-names decimal-mark encoding failed-fit far-off idle-setting initial-state-assumed input-error-code input-hold
label-name missing-dynamics mlflow-behind no-gain optuna-behind other output-error-code output-not-scored
parameter-drift parameter-on-bound parameter-sign parameter-uncertain parameter-undetermined range-edge
refused-after-upgrade spikes state-drift stuck-fits surrogate-runs-away time-column time-not-stated time-zones
too-few-substeps unstable-physics useless-free-run validation-in-training wrapped-again wrapped-angle
""".split()  # noqa: SIM905
"""`docs/findings.md` explains them. None is ever renamed or taken out."""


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

    Attributes:
        finding: The `Finding`.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=wpgnn.WpgnnWarning):
        ...     result = wpgnn.fit(prior, record)
    """

    finding: Finding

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
        check_choice(code, CODES, "code")
        return _category(code)


def _category(code: str) -> type[WpgnnWarning]:
    return __getattr__(f"{code.title().replace('-', '')}Warning")


@functools.cache
def __getattr__(name: str) -> type[WpgnnWarning]:
    """The subclasses are made on first use. Pickle and pytest look them up here by name."""
    if not name.endswith("Warning"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return type(name, (WpgnnWarning,), {})


def warn(findings: Iterable[Finding]) -> None:
    """From a public function, on behalf of its caller."""
    for finding in findings:
        warning = _category(finding.code)(finding.text)
        warning.finding = finding
        warnings.warn(warning, stacklevel=3)
