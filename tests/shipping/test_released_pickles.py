import json
import pickle
import sys

import pytest
from make_pickles import FIXTURES, SAVED, described, log, records
from shipping_helpers import run

RELEASES = sorted(FIXTURES.glob("release-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def opened(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def expected(release, name):
    return json.loads((release / "expected.json").read_text())[name]


@each_release
@pytest.mark.parametrize("name", ["result", "result-paper", "result-grouped"])
def test_a_result_says_what_it_said(release, name):
    result = opened(release, name)
    assert described(result) == expected(release, name)
    assert described(pickle.loads(pickle.dumps(result))) == expected(release, name)


@each_release
def test_a_result_opens_in_a_process_that_has_imported_nothing(release, tmp_path):
    program = "import pickle, sys; assert pickle.load(open(sys.argv[1], 'rb')).explain(45).nodes"
    run(sys.executable, "-c", program, release / "result-grouped.pickle", cwd=tmp_path)


@each_release
def test_a_detector_goes_on(release):
    detector = opened(release, "detector")
    assert detector.graph["host1"]["host2"] >= 300
    verdicts = [detector.update(*records(SAVED + number)) for number in range(8)]
    assert [verdict.alert for verdict in verdicts] == [number == 5 for number in range(8)]
    assert verdicts[5].explain().nodes[0].name == "scanner é"


@each_release
def test_a_stream_goes_on_from_its_open_window(release):
    windows = list(opened(release, "stream").feed(**log(range(SAVED, SAVED + 8))))
    assert [window.edges for window in windows] == [len(records(n)[0]) for n in range(SAVED - 1, SAVED + 7)]
    assert windows[6].alert and windows[6].explain().nodes[0].name == "scanner é"


@each_release
def test_planted_anomalies_are_scored_in_their_own_windows(release):
    planted = opened(release, "planted")
    assert {str(window): list(nodes) for window, nodes in planted.nodes.items()} == expected(release, "planted")
    result = planted.detect()
    assert result.window == "1m"
    assert result.alert[planted.labels].all()
