"""How soon the studio's scores and first preview follow a change, and how long its interface stalls.

scripts/with-qgis python benchmarks/studio.py [SAMPLES ...]
"""

import sys
import time

import harness
import numpy as np
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer

from kit.studio import User

TARGETS = {500: 0.5, 50_000: 2.0}  # seconds
LONGEST_STALL = 0.1
REPEATS = 5


class Watch:
    """Runs Qt's event loop as QGIS does, and notes the longest gap between the beats of a timer."""

    def __init__(self):
        self.stall = 0.0

    def run(self, act, done):
        loop = QEventLoop()
        beats = [time.perf_counter()]

        def beat():
            beats.append(time.perf_counter())
            if done():
                loop.quit()

        timer = QTimer()
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(beat)
        timer.start(5)
        act()
        loop.exec()
        self.stall = max(self.stall, np.diff(beats).max())
        return beats[-1] - beats[0]


def measure(count):
    layer = QgsVectorLayer(harness.geopackage(*harness.standard_samples(count)), "samples")
    user = User()
    user.open(None)
    user.wait = lambda: None  # the watch does the waiting
    session = user.session
    watch = Watch()

    def follow(act):
        """The seconds until the first results, and the longest stall until all work is done."""
        before = session.scores.result, session.preview.result
        watch.stall = 0.0

        def arrived():
            if session.error:
                sys.exit(session.error)
            return session.scores.result not in (None, before[0]) and session.preview.result is not before[1]

        seconds = watch.run(act, arrived)
        watch.run(lambda: None, lambda: not session.busy)
        return seconds, watch.stall

    def drag(step):
        plot = user.find("variogramPlot")
        handle = plot.handles()[1]
        user.drag(plot, handle, handle + np.array([8 * (-1) ** step, 0]))

    def exclude(step):
        layer.selectByIds([step + 1])
        user.click("exclude")

    def brush(name):
        plot = user.find(name)
        user.drag(plot, (0, 0), (plot.width() - 1, plot.height() - 1))

    rows = {"Open, with reading and fitting": [follow(lambda: user.open(layer))]}
    rows["Drag a range"] = [follow(lambda step=step: drag(step)) for step in range(REPEATS)]
    rows["Exclude a sample"] = [follow(lambda step=step: exclude(step)) for step in range(2)]
    for name in ("histogramPlot", "cloudPlot", "validationPlot"):
        watch.stall = 0.0
        user.find(name)
        rows[f"Brush all of {name}"] = [(watch.run(lambda name=name: brush(name), lambda: True), watch.stall)]
    for name, runs in rows.items():
        seconds, stalls = np.transpose(runs)
        print(
            f"| {count:,} | {name} | {np.median(seconds):.2f} | {seconds.max():.2f} | {stalls.max():.3f} |", flush=True
        )
    user.leave()


print(f"Targets for a change: {TARGETS} s. For a stall: {LONGEST_STALL} s.")
print("| Samples | Action | Median (s) | Slowest (s) | Longest stall (s) |\n|---|---|---|---|---|")
for count in map(int, sys.argv[1:] or TARGETS):
    measure(count)
