"""Patterns, words and severities, for leads that are made by hand."""

import pickle
from itertools import pairwise, permutations, product

import pytest
from made_leads import LIMIT, Window
from scoring_helpers import online, traffic

import anomrank
from anomrank.base.edges import ReadSummary
from anomrank.scoring.leads import FAN_IN, FAN_OUT, LINKED, RECEIVER, SLOW, WEIGHT
from anomrank.scoring.units import amount, unit_of

CHAIN = list(pairwise("hgfedcba"))
TREE = [("r", "a"), ("r", "b"), ("a", "c"), ("a", "d"), ("b", "e"), ("b", "f")]
SHAPES = {
    "chain": (CHAIN, "h", "a"),
    "ring": ([*CHAIN, ("a", "h")], None, None),
    "tree": (TREE, "r", None),
    "funnel": ([edge[::-1] for edge in TREE], None, "r"),
    "block": (list(product("abcd", "wxyz")), None, None),
    "dense group": (list(permutations("abcde", 2)), None, None),
    "scan": (list(product("s", "abcde")), "s", None),
    "many-to-one": (list(product("abcde", "t")), None, "t"),
    "linked group": ([("a", "b"), ("c", "b"), ("c", "d"), ("e", "d"), ("e", "f")], None, None),
}


def linked(edges, score=5, **options):
    return Window(edges, past=[("p", "q")], **options).lead(LINKED, edges[-1][0], score, members=edges)


def patterns(window):
    return [(finding.pattern, finding.source, finding.target) for finding in window.explain().findings]


@pytest.mark.parametrize("pattern", SHAPES)
def test_a_linked_group_is_named_by_its_shape(pattern):
    edges, source, target = SHAPES[pattern]
    (finding,) = linked(edges).explain().findings
    assert (finding.pattern, finding.source, finding.target) == (pattern, source, target)
    assert {node.name for node in finding.nodes} == {node for edge in edges for node in edge}
    assert {(edge.src, edge.dst) for edge in finding.edges} == set(edges)
    assert f"{len(edges)} new edges" in finding.sentence


@pytest.mark.parametrize("pattern", ["chain", "ring", "tree", "dense group"])
def test_shapes_without_direction(pattern):
    edges = list({frozenset(edge): edge for edge in SHAPES[pattern][0]}.values())
    (finding,) = linked(edges, directed=False).explain().findings
    assert (finding.pattern, len(finding.edges)) == (pattern, len(edges))


def test_a_chain_is_told_in_order_despite_replies_and_a_stray():
    edges = [*CHAIN, ("f", "stray")]
    window = Window([(*edge, 5) for edge in edges] + [edge[::-1] for edge in edges])
    explanation = window.lead(LINKED, "c", 5, members=edges + [edge[::-1] for edge in edges]).explain()
    assert explanation.sentence == (
        "A chain of 7 new edges ran through 8 nodes: h -> g -> f -> e -> d -> c -> b -> a. 1 more edge touches it."
    )


def test_a_stray_is_not_counted_among_a_block():
    assert linked([*product("abcd", "wxyz"), ("stray", "w")]).explain().sentence == (
        "a and 3 other nodes contacted the same 4 nodes, over 16 new edges. 1 more edge touches it."
    )


def test_one_to_many_to_one_is_a_funnel():
    assert patterns(linked([*product("s", "abcdefgh"), *product("abcdefgh", "t")])) == [("funnel", "s", "t")]


def test_a_group_too_large_to_keep_whole_says_so():
    (finding,) = linked(list(product(range(30), range(100, 130)))).explain().findings
    assert (finding.pattern, len(finding.edges), finding.amount) == ("block", 200, 900)
    assert "900 new edges" in finding.sentence and "at least" in finding.sentence


def test_a_large_group_is_not_put_down_to_the_bystander_whose_edges_come_first():
    edges = [*product(["bystander"], range(250)), *product(["scanner"], range(249, 1500))]
    assert patterns(linked(edges)) == [("scan", "scanner", None)]


def test_a_shapeless_group_does_not_bury_a_scan():
    browsing = [(f"c{client}", f"site{client + step}") for client in range(60) for step in range(2)]
    edges = [*browsing, *product("s", [f"site{number}" for number in range(60, 100)])]
    window = linked(edges).lead(FAN_OUT, "s", 4)
    assert patterns(window) == [("linked group", None, None), ("scan", "s", None)]


def test_a_flood_is_its_senders_doing_even_if_only_the_receiver_shows_it():
    explanation = Window([("a", "b", 900)]).lead(WEIGHT, "b", 4, RECEIVER, pair=("a", "b")).explain()
    assert explanation.sentence == "a sent 900 connections to b; that edge is new."


def test_an_undirected_edge_has_no_sender():
    window = Window([("a", "b", 900), *product("s", "uvwx")], directed=False)
    findings = window.lead(WEIGHT, "b", 4, pair=("b", "a")).lead(FAN_OUT, "s", 3).explain().findings
    assert [finding.sentence for finding in findings] == [
        "b exchanged 900 connections with a; that edge is new.",
        "s met 4 new nodes; it had met none before.",
    ]


def test_a_handful_of_records_is_not_called_a_flood():
    assert patterns(Window([("a", "b", 6)]).lead(WEIGHT, "a", 1, pair=("a", "b"))) == [("rise", "a", "b")]


def test_a_trickle_is_not_called_a_flood_for_one_small_window_of_it():
    window = Window([("a", "b", 4)], past=[("a", "b", 4)]).lead(WEIGHT, "a", 0.9 * LIMIT, pair=("a", "b"))
    window.lead(SLOW, "a", 1.1 * LIMIT, pair=("a", "b"), span=11, amount=30)
    (finding,) = window.explain().findings
    assert (finding.pattern, finding.amount) == ("trickle", 44)  # exact, as the edge was idle before


def test_a_group_takes_in_its_members_but_not_a_flood_along_one_of_its_edges():
    edges = SHAPES["block"][0]
    window = Window([*edges, ("a", "w", 5000)]).lead(LINKED, "a", 3, members=edges)
    window.lead(FAN_OUT, "b", 4).lead(FAN_IN, "x", 2.5, RECEIVER).lead(WEIGHT, "a", 9, pair=("a", "w"))
    assert patterns(window) == [("flood", "a", "w"), ("block", None, None)]
    assert window.explain().findings[1].score == 4


def test_slow_patterns_tell_their_span():
    window = Window([("10.0.0.1", "10.0.0.2"), ("c", "sink"), ("a", "b", 4)], past=[("a", "b")])
    window.lead(SLOW, "10.0.0.1", 5, span=36, amount=36).lead(SLOW, "sink", 4, RECEIVER, span=12, amount=30.2)
    window.lead(SLOW, "a", 3, pair=("a", "b"), span=24, amount=96, usual=0.5)
    assert [(found.pattern, found.span, found.sentence) for found in window.explain().findings] == [
        ("slow scan", 36, "10.0.0.1 has reached 36 new hosts over the last 3 hours."),
        ("slow gathering", 12, "sink has been reached by 30 new nodes over the last 60 minutes."),
        (
            "trickle",
            24,
            "a has sent about 96 connections to b over the last 2 hours; that edge usually carries 12 connections in"
            " such a time.",
        ),
    ]


def test_what_one_window_shows_by_itself_is_not_called_slow():
    window = Window([("a", "b", 900), *product("s", range(30))], past=[("a", "b")])
    window.lead(WEIGHT, "a", 4, pair=("a", "b"), usual=1).lead(SLOW, "a", 9, pair=("a", "b"), span=5, amount=4500)
    window.lead(FAN_OUT, "s", 3).lead(SLOW, "s", 5, span=4, amount=120)
    assert patterns(window) == [("flood", "a", "b"), ("scan", "s", None)]


def test_a_sentence_takes_what_is_usual_from_the_method_and_not_from_the_attack():
    window = Window([("a", "b", 900)], past=[("a", "b", 800)]).lead(WEIGHT, "a", 4, pair=("a", "b"), usual=11)
    explanation = window.explain()
    assert explanation.sentence == "a sent 900 connections to b; that edge usually carries 11 connections."
    assert (explanation.edges[0].usual, explanation.edges[0].weight) == (11, 900)


def test_a_routine_job_is_marked_and_hides_no_alert():
    window = Window([("backup", "nas", 900), *product("s", range(30))])
    window.lead(WEIGHT, "backup", 9, pair=("backup", "nas"), routine=True)
    (job,) = window.explain().findings
    assert (job.routine, job.alert, job.severity) == (True, False, "none")
    assert job.sentence == "backup sent 900 connections to nas. This is routine: it recurs at about this time and size."
    assert window.clues().routine(1).tolist() == [True]
    window.lead(FAN_OUT, "s", 3)
    assert [(found.pattern, found.alert) for found in window.explain().findings] == [("scan", True), ("flood", False)]
    assert window.clues().routine(1).tolist() == [False]


@pytest.mark.parametrize(("times", "severity"), [(0.9, "none"), (1.1, "low"), (1.6, "medium"), (2.1, "high")])
def test_severity_is_how_far_a_score_is_over_the_limit(times, severity):
    (finding,) = Window([("a", "b", 900)]).lead(WEIGHT, "a", times * LIMIT).explain().findings
    assert (finding.severity, finding.alert) == (severity, times > 1)


def test_replies_and_targets_are_part_of_the_scan():
    targets = [f"t{number}" for number in range(30)]
    window = Window([*product("s", targets), *product(targets[:20], "s")])
    window.lead(FAN_IN, "s", 6, RECEIVER).lead(FAN_OUT, "s", 5).lead(FAN_IN, "t29", 7, RECEIVER).lead(WEIGHT, "s", 3)
    assert patterns(window) == [("scan", "s", None)]


def test_two_scanners_of_one_subnet_are_two_findings():
    window = Window(list(product("st", range(30)))).lead(FAN_OUT, "s", 5).lead(FAN_OUT, "t", 4)
    assert patterns(window) == [("scan", "s", None), ("scan", "t", None)]


@pytest.mark.parametrize(
    ("log_format", "column", "text"),
    [
        ("Zeek", None, "1,234,567,890 connections"),
        ("tshark fields", None, "1,234,567,890 packets"),
        ("delimited text", None, "1,234,567,890 records"),
        ("Zeek", "orig_ip_bytes", "1.2 GB"),
        ("nfdump", "ibyt", "1.2 GB"),
        ("Argus", "TotPkts", "1,234,567,890 packets"),
        ("CICFlowMeter", "Flow Bytes/s", "1,234,567,890"),
        ("delimited text", "kbytes", "1,234,567,890"),
        ("delimited text", "price", "1,234,567,890"),
    ],
)
def test_the_unit_comes_from_the_format_and_the_weight_column(log_format, column, text):
    summary = ReadSummary(format=log_format, columns={"weight": column} if column else {})
    assert amount(1_234_567_890, unit_of(summary)) == text


def test_a_verdict_explains_itself_as_a_result_does_even_after_its_nodes_are_forgotten():
    edges = traffic(80, rate=10)
    edges["dst"] += 100 * edges["time"]  # ever new receivers, which take over the ids of the forgotten
    verdicts = online(edges, half_life=1)
    result = anomrank.detect(edges, 1, half_life=1)
    expected = [result.explain(window) for window in range(len(result))]
    assert sum(bool(why.edges) for why in expected) > 5
    assert [verdict.explain() for verdict in pickle.loads(pickle.dumps(verdicts))] == expected
    assert [verdict.explain() for verdict in verdicts] == expected
