"""A run of one algorithm inside another's."""

from __future__ import annotations

from contextvars import copy_context
from typing import Any

from ...engine.base.feedback import Finding, progress
from .algorithm import Algorithm
from .run import Run


class InnerRun(Run):
    """It takes the outer run's inputs of the same names, and ``changes``; the rest have their defaults.

    It has no outputs, and findings and results of its own. While it is `listening`, its messages go to the outer
    log after ``prefix``, and its progress fills the stage in which `enter_stage` was last called.
    """

    def __init__(self, outer: Run, kind: type[Algorithm], prefix: str = "", **changes: Any) -> None:
        algorithm = kind()
        algorithm.initAlgorithm()
        shared = [each.name() for each in algorithm.parameterDefinitions() if not each.isDestination()]
        given = outer.if_declared
        parameters = {name: given.value(name) for name in shared if given.given(name)}
        super().__init__(algorithm, {**parameters, **changes}, outer.context, outer.feedback)
        self.bar = outer.bar
        self._prefix = prefix
        self.enter_stage()

    def enter_stage(self) -> None:
        self._stage = copy_context()

    def inform(self, message: str) -> None:
        super().inform(self._prefix + message)

    def find(self, finding: Finding) -> None:
        if finding not in self.findings:
            self.findings.append(finding)
            self.feedback.pushWarning(self._prefix + finding.text)

    def progress(self, fraction: float) -> None:
        self._stage.copy().run(progress, fraction)


def borrowed(kind: type[Algorithm], *names: str) -> list[Any]:
    """Another algorithm's definitions of these parameters, in the order of ``names``."""
    found = {each.name(): each for each in kind().definitions()}
    return [found[name] for name in names]
