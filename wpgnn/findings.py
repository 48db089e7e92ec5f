"""Warnings as data. Every layer reports a `Finding`, and only the public functions raise them."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from .errors import check_choice

CODES = """
column-names decimal-mark encoding failed-fit far-off forgets-data idle-setting
initial-state-assumed input-error-code input-hold input-pulses no-slope records-disagree relative-noise unequal-noise
label-name learned-confounded learned-idle missing-dynamics mlflow-behind no-gain optuna-behind other
output-error-code output-not-followed output-not-scored
parameter-drift parameter-on-bound parameter-sign parameter-uncertain parameter-undetermined range-edge
refused-after-upgrade spikes state-drift stuck-fits surrogate-runs-away terms-beside-learned terms-failed
time-column time-not-stated time-zones
too-few-substeps unstable-physics useless-free-run validation-in-training wrapped-again wrapped-angle
averaged-feedthrough clipped-output dose-before-start held-dose repeated-readings rows-apart sample-time units-differ
""".split()  # noqa: SIM905
"""`docs/findings.md` explains them. None is ever renamed or taken out."""


@dataclass(frozen=True)
class Finding:
    """Something about the data, the physics or a model that may make a result worth less than it looks.

    Args:
        code: Its kind, such as `"parameter-drift"`. Codes stay the same in later releases.
        text: What was found and what to do about it, for people. The wording may change.
        key: The setting that mends it, such as `"horizon"`, if there is one.

    Examples:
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

    Examples:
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

        Examples:
            >>> import warnings
            >>> with warnings.catch_warnings(action="error", category=wpgnn.WpgnnWarning.of("unstable-physics")):
            ...     result = wpgnn.fit(prior, record)
        """
        check_choice(code, CODES, "code")
        return _CLASSES[code]


_CLASSES = {code: type(f"{code.title().replace('-', '')}Warning", (WpgnnWarning,), {}) for code in CODES}
globals().update({kind.__name__: kind for kind in _CLASSES.values()})  # Pickle and pytest look them up by name.


def warn(findings: Iterable[Finding]) -> None:
    """From a public function, on behalf of its caller."""
    for finding in findings:
        warning = _CLASSES.get(finding.code, WpgnnWarning)(finding.text)
        warning.finding = finding
        warnings.warn(warning, stacklevel=3)
