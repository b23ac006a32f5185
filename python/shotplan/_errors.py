"""What is raised, and what is warned of."""

import warnings
from collections.abc import Iterable
from typing import Any


class Error(Exception):
    """Any error of shotplan's."""


class ArgumentError(Error, ValueError):
    """An argument or a pipeline is wrong. No work was begun."""


class CaseError(Error):
    """A case cannot be read or planned, or has no such result."""


class OutputError(Error, OSError):
    """A folder cannot be written. Nothing is left of it."""


class FindingWarning(UserWarning):
    """Something to know when reading the figures.

    `finding` is its entry in the summary's `findings`, and `code` is that entry's stable code.
    """

    def __init__(self, message: str, finding: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.finding = finding or {}
        self.code: str | None = self.finding.get("code")


class ProblemWarning(FindingWarning):
    """Something that was asked for is not met, or cannot be checked."""


def warn_of(findings: Iterable[dict[str, Any]], case: str | None = None) -> None:
    """Warns at the line that called the function that calls this."""
    for finding in findings:
        kind = ProblemWarning if finding["severity"] == "problem" else FindingWarning
        message = f"case {case}: {finding['message']}" if case else finding["message"]
        warnings.warn(kind(message, finding), stacklevel=3)


def about_pipeline(messages: Iterable[str]) -> list[dict[str, Any]]:
    """A pipeline's own warnings, as findings."""
    return [{"code": "pipeline", "severity": "warning", "message": it} for it in messages]
