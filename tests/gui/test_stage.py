"""QGIS loses a task that is added while another is ending."""

from qgis.core import QgsApplication, QgsTask

from geostat_toolbox.gui import stage, tasks
from kit.studio import wait_for_tasks, wait_until


def test_no_task_is_added_while_another_is_ending(qgis_app, monkeypatch):
    monkeypatch.setattr(stage, "_PATIENCE_MS", 10**8)
    manager = QgsApplication.taskManager()
    ending = []

    def look(added):
        others = [each for each in manager.tasks() if manager.taskId(each) != added]
        ending.append(any(each.status() == QgsTask.TaskStatus.Complete for each in others))

    def advance():
        for each in stages:
            count = each.result or 0
            if not each.busy and count < 50:
                each.ensure(count, lambda count=count: count + 1)

    stages = [stage.Stage(advance) for _ in range(4)]
    manager.taskAdded.connect(look)
    try:
        advance()
        wait_until(lambda: all(each.result == 50 for each in stages))
    finally:
        manager.taskAdded.disconnect(look)
    wait_for_tasks()
    assert ending == [False] * 200


def test_a_task_that_is_lost_all_the_same_is_replaced(qgis_app, monkeypatch):
    monkeypatch.setattr(stage, "_PATIENCE_MS", 200)
    add = tasks.add
    arrived = []
    lost = stage.Stage(lambda: arrived.append((lost.result, lost.error)))

    def add_but_never_start(task, priority):
        monkeypatch.setattr(tasks, "add", add)
        task.hold()
        add(task, priority)

    monkeypatch.setattr(tasks, "add", add_but_never_start)
    lost.ensure("key", lambda: 7)
    wait_until(lambda: arrived)
    wait_for_tasks()
    assert arrived == [(7, "")]
