"""The one conclusion of a run, drawn from all that its stages found."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from .feedback import Finding, Severity

_WORDS = {Severity.NOTE: "good", Severity.CAUTION: "caution", Severity.POOR: "poor"}
_OPENINGS = {
    Severity.CAUTION: "Use this result with caution.",
    Severity.POOR: "Do not trust this model's results as they are.",
}
_NOT_VALIDATED = "Nothing was cross-validated."


@dataclass(frozen=True)
class Verdict:
    """Whether a result can be trusted: the worst of its ``reasons`` decides.

    evidence: what cross-validation showed, as a sentence; empty if there was none.
    subject: what it judged.
    reservation: a flaw that is too mild to be a reason, and too clear for a word of trust.

    >>> Verdict.of([Finding("A row was skipped."), Finding("The targets are far away.", Severity.CAUTION)]).text
    'Use this result with caution. The targets are far away. Nothing was cross-validated.'
    """

    reasons: tuple[Finding, ...] = ()
    evidence: str = ""
    subject: str = "model"
    reservation: str = ""

    @classmethod
    def of(cls, findings: Iterable[Finding], evidence: str = "", subject: str = "model") -> Verdict:
        """From any findings. Mere notes do not count, and the gravest reason comes first."""
        reasons = dict.fromkeys(each for each in findings if each.severity > Severity.NOTE)
        return cls(tuple(sorted(reasons, key=lambda each: -each.severity)), evidence, subject)

    def including(self, findings: Iterable[Finding]) -> Verdict:
        """The verdict with further findings, such as those of reading and fitting."""
        return replace(self, reasons=self.of([*self.reasons, *findings]).reasons)

    @property
    def severity(self) -> Severity:
        """That of the gravest reason."""
        return max((each.severity for each in self.reasons), default=Severity.NOTE)

    @property
    def word(self) -> str:
        """``good``, ``caution`` or ``poor``."""
        return _WORDS[self.severity]

    @property
    def text(self) -> str:
        """The conclusion and its reasons, in plain words."""
        if self.reasons:
            reasons = " ".join(each.text for each in self.reasons)
            return f"{_OPENINGS[self.severity]} {reasons} {self.evidence or _NOT_VALIDATED}"
        if self.reservation:
            return f"Nothing grave speaks against the {self.subject}. {self.reservation} {self.evidence}"
        if self.evidence:
            return f"The {self.subject} can be trusted. {self.evidence}"
        return f"Nothing speaks against this result. {_NOT_VALIDATED}"
