import json
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from workbench.live.lanes import SUPERSEDED, Lane


def test_outdated_work_is_stopped_and_a_worker_that_dies_is_replaced():
    with closing(Lane(background=False, patience=0.1)) as lane, ThreadPoolExecutor() as threads:
        first = lane.run(os.getpid)
        endless = threads.submit(lane.run, time.sleep, 1000)
        while not lane._turn.locked():
            time.sleep(0.01)
        time.sleep(0.2)
        assert lane.run(os.getpid) != first
        assert endless.result() == SUPERSEDED
        assert "ended unexpectedly" in json.loads(lane.run(os._exit, 1))["error"]
        assert lane.run(math.sqrt, 4) == "2.0"
