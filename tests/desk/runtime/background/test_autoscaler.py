from unittest.mock import Mock
from uuid import uuid4

from celery.contrib.testing.mocks import TaskMessage
from celery.utils.imports import instantiate
from celery.worker import state
from celery.worker.request import Request

from desk.runtime.background.tasks import run_feed, run_port
from desk.runtime.celery import app


def test_tasks_that_pile_up_get_one_process_for_each_port_and_feed_and_one_to_spare():
    subjects = [(run_port, 1), *[(run_port, 1), (run_port, 2), (run_feed, 1)] * 5]
    requests = [Request(TaskMessage(task.name, str(uuid4()), args=[pk]), app=app) for task, pk in subjects]
    pool = Mock(num_processes=0)
    try:
        for request in requests:
            state.task_reserved(request)
        state.task_accepted(requests[0])

        instantiate(app.conf.worker_autoscaler, pool, max_concurrency=100).maybe_scale()
    finally:
        state.reset_state()

    pool.grow.assert_called_once_with(4)
