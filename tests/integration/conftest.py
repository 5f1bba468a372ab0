import subprocess
import time

import pytest


@pytest.fixture
def wait_until():
    def wait_until(condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "Timed out."
            time.sleep(0.1)
        return result

    return wait_until


@pytest.fixture
def start():
    """Starts processes, and kills those that are left at the end."""
    processes = []

    def start(*command):
        processes.append(subprocess.Popen([str(word) for word in command]))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
