import json
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from workbench.live.workers import SUPERSEDED, Worker


def test_outdated_work_is_stopped_and_a_worker_that_dies_is_replaced():
    with closing(Worker(background=False, patience=0.1)) as worker, ThreadPoolExecutor() as threads:
        first = worker.run(os.getpid)
        endless = threads.submit(worker.run, time.sleep, 1000)
        while not worker._turn.locked():
            time.sleep(0.01)
        time.sleep(0.2)
        assert worker.run(os.getpid) != first
        assert endless.result() == SUPERSEDED
        assert "ended unexpectedly" in json.loads(worker.run(os._exit, 1))["error"]
        assert worker.run(math.sqrt, 4) == "2.0"
