import pytest

from pddl_tamp import SceneEnvironment
from pddl_tamp.logs.cutting import cut
from pddl_tamp.logs.reading.files import read_log
from pddl_tamp.logs.tracing import Tracer
from pddl_tamp.logs.vocabulary import Vocabulary
from tests.support.pose_logs import TRAYS, blocks_scene, csv_text


@pytest.fixture(scope="session")
def blocks():
    return blocks_scene(4, fixtures=TRAYS)


@pytest.fixture(scope="session")
def in_blocks(blocks):
    return SceneEnvironment(blocks)


@pytest.fixture
def events(in_blocks, write):
    """What is cut from a log, which is given as columns or as a path: its steps, and any fault after each."""

    def read(log, environment=in_blocks):
        path = write("log.csv", csv_text(log)) if isinstance(log, dict) else log
        recording = read_log(path, environment.scene)
        tracer = Tracer(environment, Vocabulary(environment).static)
        reading = tracer.read(recording, cut(recording, environment.scene))
        return [f"{event.step} {event.fault}".strip() for event in reading.events]

    return read
