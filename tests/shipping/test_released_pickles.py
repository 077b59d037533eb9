import json
import pickle
import sys
from itertools import compress

import pytest
from make_pickles import FIXTURES, SAVED, described, log, records
from shipping_helpers import run

RELEASES = sorted(FIXTURES.glob("release-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def opened(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def expected(release, name):
    return json.loads((release / "expected.json").read_text())[name]


def without_wording(description):
    """Explanations are made from stored clues and may improve. What must last of them is whom an alert blames."""
    lasting = {key: description[key] for key in ("start", "columns", "channels", "facts", "group")}
    alerts = description["columns"]["alert"]
    lasting["blamed"] = [nodes[0]["name"] for nodes in compress(description["nodes"], alerts)]
    return lasting | {"groups": {key: without_wording(group) for key, group in description["groups"].items()}}


@each_release
@pytest.mark.parametrize("name", ["result", "result-paper", "result-grouped"])
def test_a_result_says_what_it_said(release, name):
    result = opened(release, name)
    lasting = dict if release.name == "release-0.1.0" else without_wording  # 0.1's words are frozen
    assert lasting(described(result)) == lasting(expected(release, name))
    assert described(pickle.loads(pickle.dumps(result))) == described(result)


@each_release
def test_a_result_opens_in_a_process_that_has_imported_nothing(release, tmp_path):
    program = "import pickle, sys; assert pickle.load(open(sys.argv[1], 'rb')).explain(45).nodes"
    run(sys.executable, "-c", program, release / "result-grouped.pickle", cwd=tmp_path)


@each_release
def test_a_detector_goes_on(release):
    detector = opened(release, "detector")
    assert detector.graph["host1"]["host2"] >= 300
    verdicts = [detector.update(*records(SAVED + number)) for number in range(8)]
    assert verdicts[5].alert and sum(verdict.alert for verdict in verdicts) <= 2  # the scores may improve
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
