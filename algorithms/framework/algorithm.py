"""The base of every toolbox entry."""

from __future__ import annotations

import html
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ...engine.base.errors import Cancelled, GeostatError
from ...engine.base.feedback import checkpoint, listening
from ...engine.base.parallel import using_threads
from ...engine.field.fit import FieldSpec
from .compat import thread_limit
from .implied import switch_on
from .manual import algorithm_url
from .parameters import added, advanced
from .run import Run
from .translation import tr

GROUPS = {
    "explore": "Explore",
    "model": "Model",
    "interpolate": "Interpolate",
    "simulate": "Simulate",
    "design": "Design",
}
ICONS = Path(__file__).resolve().parents[2] / "icons"


@dataclass(frozen=True, eq=False)
class Capability:
    """Something that several algorithms can do: its parameters and outputs, and how they fill a `FieldSpec`."""

    name: str
    definitions: Callable[[], Iterable[Any]]
    fill: Callable[[Run, FieldSpec], FieldSpec] | None = None

    @property
    def advanced(self) -> Capability:
        """The same, in the dialog's advanced section."""
        return replace(self, definitions=lambda: advanced(*self.definitions()))

    @property
    def added(self) -> Capability:
        """The same, for a released algorithm that gains it."""
        return replace(self, definitions=lambda: added(*self.definitions()))

    def without(self, *names: str) -> Capability:
        """The same without some parameters that mean nothing to an algorithm."""
        return replace(self, definitions=lambda: [each for each in self.definitions() if each.name() not in names])


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives its id, title, `definitions` and `execute`. Its docstring is its help.

    Its group is the folder that it stands in, and its icon is ``icons/<id>.svg``.
    """

    id_: ClassVar[str]
    title: ClassVar[str]
    keywords: ClassVar[str] = ""
    counts_volumes = False  # it sums realizations over the ground, and writes none of them

    def definitions(self) -> Iterable[Any]:
        """The capabilities, and any parameters and outputs of its own, in the dialog's order."""
        raise NotImplementedError

    def capabilities(self) -> list[Capability]:
        """Those among its `definitions`."""
        return [each for each in self.definitions() if isinstance(each, Capability)]

    def execute(self, run: Run) -> None:
        """Read the parameters, call the engine and write the results."""
        raise NotImplementedError

    def name(self) -> str:
        return self.id_

    def displayName(self) -> str:
        return tr(self.title)

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-2]

    def group(self) -> str:
        return tr(GROUPS[self.groupId()])

    def tags(self) -> list[str]:
        return ["geostatistics", *self.keywords.split()]

    def svgIconPath(self) -> str:
        return str(ICONS / f"{self.id_}.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def paragraphs(self) -> list[str]:
        return [tr(" ".join(each.split())) for each in inspect.cleandoc(type(self).__doc__ or "").split("\n\n")]

    def shortDescription(self) -> str:
        return html.escape(self.paragraphs()[0], quote=False)

    def shortHelpString(self) -> str:
        return "\n\n".join(html.escape(each, quote=False) for each in self.paragraphs())

    def helpUrl(self) -> str:
        return algorithm_url(self.id_)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        for item in self.definitions():
            for each in item.definitions() if isinstance(item, Capability) else [item]:
                if isinstance(each, QgsProcessingOutputDefinition):
                    self.addOutput(each)
                else:
                    self.addParameter(each)
        if report := self.outputDefinition("OUTPUT_REPORT"):  # its name in the Results Viewer
            report.setDescription(f"{report.description()}: {self.displayName()}")

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        try:
            run = Run(self, parameters, context, QgsProcessingFeedback())
            run.check_limits()
            run.open_variables(*(each.name() for each in self.parameterDefinitions()))
        except GeostatError as error:
            return False, str(error)
        return super().checkParameterValues(run.parameters, context)  # type: ignore[no-any-return]

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        run = Run(self, parameters, context, feedback or QgsProcessingFeedback())
        try:
            run.check_limits()
            switch_on(self, run.parameters)
            with listening(run), using_threads(thread_limit(context)), run.outputs:
                self.execute(run)
                checkpoint()
                run.outputs.commit()
            run.bar.finish()
            return run.results
        except GeostatError as error:
            message = str(error)
        except Cancelled:
            message = "Cancelled. No output was written, and earlier files are as they were."
        except MemoryError:
            message = "The computer ran out of memory. Use a coarser grid, or the automatic neighbourhood."
        except OSError as error:
            message = (
                f"A file could not be written or read: {error.strerror or error}. Check the folder and its free space."
            )
        del run  # QGIS keeps this frame, and a layer of the run that outlives QGIS crashes the interpreter
        # Raised out here, the exception carries no chain of others into the user's log.
        raise QgsProcessingException(message)
