"""Reading and writing STRIPS, plans and traces: encodings, round trips, messages and damaged files."""

import random
import re
from dataclasses import replace

import pytest

import pddl_tamp
from pddl_tamp import Atom, InputError, Step
from pddl_tamp.files import reading, writing
from pddl_tamp.pddl.plans import parse_plan, read_plan
from pddl_tamp.pddl.reader import read_signature
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.traces import parse_traces, read_traces, traces_text
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.writer import task_texts
from tests.support.samples import DOMAIN, PLAN, PROBLEM, TRACE, random_task, task_of

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "latin-1": lambda text: ("; café \x85 naïve (\n" + text).encode("latin-1"),
    "upper": lambda text: text.upper().encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_read_the_same_however_they_were_saved(how, write):
    def read(encode):
        paths = [write(f"file{i}", encode(text)) for i, text in enumerate((DOMAIN, PROBLEM, PLAN, TRACE))]
        return (
            pddl_tamp.read_task(*paths[:2]),
            read_plan(paths[2]).steps,
            read_traces(paths[3], read_signature(paths[0])),
        )

    assert read(SAVED[how]) == read(str.encode)


@pytest.mark.parametrize("seed", range(60))
def test_reading_what_was_written_is_the_identity(seed):
    task = random_task(seed, costs=seed % 2 == 0)
    again = task_of(*task_texts(task))
    assert again == task
    assert task_texts(again) == task_texts(task)


def test_untidy_but_common_pddl():
    domain = """(define (domain odd)
      (:action up :effect (and (up ?a) (increase (total-cost) (toll ?a))) :parameters (?a - (either car boat))
        :precondition (and (and (craft?a)) (not (not (pair ?a home)))))
      (:predicates (up ?x) (craft ?x) (pair ?x ?x))
      (:functions (toll ?x) - number (total-cost))
      (:constants home - place)
      (:types car boat - craft car - road-user place))"""
    problem = """(define (problem p) (:goal (up up)) (:metric minimize (total-cost)) (:domain odd)
      (:init (craft up) (pair up home) (= (toll up) 2.5) (not (up up))) (:objects up - boat home - place))"""
    task = task_of(domain, problem)
    assert task.rich is None
    assert task.domain.by_name["up"].pre == (Atom("craft", ("?a",)), Atom("pair", ("?a", "home")))
    assert task.domain.types["car"] == ("craft", "road-user")
    assert task.objects_of("(either boat car)") == ["up"]
    assert task.problem.values == {Atom("toll", ("up",)): 2.5}
    assert task_of(*task_texts(task)) == task


def test_a_wrong_domain_name_is_a_warning(caplog):
    assert task_of(problem=PROBLEM.replace(":domain rooms", ":domain other")) == task_of()
    assert "p.pddl:1:32: the problem is for domain 'other'" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(held ?b) (busy)", "(hold ?b) (busy)", r"d.pddl:11:19: unknown predicate 'hold'; did you mean 'held'\?"),
        ("(door ?a ?b) (not", "(door ?a) (not", "d.pddl:7:32: 'door' takes 2 argument"),
        ("(at ?b) (not", "(at ?c) (not", r"d.pddl:8:22: unknown variable '\?c'"),
        ("(?a ?b - room)", "(?a ?b - rom)", "d.pddl:6:36: unknown type 'rom'; did you mean 'room'"),
        ("(:types room box)", "(:types room - box box - room)", "d.pddl:4:3: the types form a cycle"),
        (":effect (and (at", ":efect (and (at", "d.pddl:8:5: unknown part of an action ':efect'; did you mean"),
        ("(not (busy)))))", "(not (busy))))", "d.pddl:2:1: this '\\(' is never closed"),
        ("(at hall)", "(at crate)", "p.pddl:3:14: 'crate' is of type box"),
        ("(in crate hall)", "(in crat hall)", "p.pddl:4:14: unknown object 'crat'; did you mean 'crate'"),
    ],
)
def test_errors_name_the_file_line_and_column(old, new, message):
    with pytest.raises(InputError, match=message):
        task_of(DOMAIN.replace(old, new), PROBLEM.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "(a x)\n(b)",
        "1: (A X)\n2: (B)\n; cost = 2 (unit cost)",
        "0.001: (a x) [1.000]\n1.5: (b) [D:1.0; C:1.0]",
        "step 0: (a x)\n 1. (b )",
    ],
)
def test_plan_formats(text):
    assert parse_plan(Source(text)).steps == (Step("a", ("x",)), Step("b"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "t:1:1: the file is empty"),
        (TRACE[:-30], "t:7:.*cut short"),
        (TRACE.replace("(take", "(tak"), "t:6:10: the signature has no action 'tak'; did you mean 'take'"),
        (TRACE.replace("(busy)", "(busy crate)"), "t:7:.*takes 0 argument"),
        (TRACE.replace("- box", "- bx"), "t:2:.*unknown type 'bx'"),
        (TRACE.replace("(:action (go hall lab))\n", ""), r"t:4:1: expected \(:action"),
        ("(:trajectory (:state (at x) (held x)))", "t:1:29: 'x' is of type room, but is used here as box"),
    ],
)
def test_trace_errors(text, message):
    with pytest.raises(InputError, match=message):
        parse_traces(Source(text, "t"), task_of().domain)


def test_traces_round_trip_and_infer_types():
    domain = task_of().domain
    (trace,) = parse_traces(Source(TRACE), domain)
    assert parse_traces(Source(traces_text([trace, trace])), domain) == [trace, trace]
    assert parse_traces(Source(re.sub(r"\(:objects.*", "", TRACE)), domain) == [trace]
    assert trace.origins == ("<text>:4", "<text>:6")


def test_mutated_inputs_give_a_result_or_a_clean_error():
    rng = random.Random(0)
    outcomes = set()
    domain = task_of().domain
    extra = [
        "(",
        ")",
        "()",
        "-",
        "?",
        "=",
        "not",
        "and",
        "forall",
        "when",
        "increase",
        "(either)",
        "1e999",
        "-3",
        ":goal",
    ]
    readers = {
        DOMAIN: lambda text: task_of(domain=text),
        PROBLEM: lambda text: task_of(problem=text),
        task_texts(random_task(0, costs=True))[0]: lambda text: task_of(
            text, task_texts(random_task(0, costs=True))[1]
        ),
        PLAN: lambda text: validate_plan(task_of(), parse_plan(Source(text)).steps),
        TRACE: lambda text: parse_traces(Source(text), domain),
    }
    for text, read in readers.items():
        tokens = re.findall(r"[()\n]|[^\s()]+", text)
        for _ in range(600):
            mutant = list(tokens)
            for _ in range(rng.randint(1, 2)):
                at = rng.randrange(len(mutant))
                mutant[at : at + rng.randint(0, 3)] = rng.choices(tokens + extra, k=rng.randint(0, 2))
            try:
                read(" ".join(mutant))
                outcomes.add("read")
            except InputError as error:
                assert re.match(r"\S+:\d+:\d+: ", str(error))
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_absurd_inputs_are_refused(write, tmp_path):
    with pytest.raises(InputError, match="nested deeper than the limit of 100"):
        task_of("(" * 1_000_000)
    with open(tmp_path / "huge", "wb") as file:
        file.truncate((reading.MAX_MIB << 20) + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MiB"):
        reading.read_text(tmp_path / "huge")
    with pytest.raises(InputError, match="not a text file"):
        reading.read_text(write("picture", b"\x89PNG\r\n\x1a\n\0" + bytes(range(1, 255))))


def test_files_are_written_whole_or_not_at_all(write, tmp_path):
    kept = write("a", "old")
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="it is a folder"):
        writing.OutputFolder(tmp_path, force=True).write({"a": "new", "b": "new"})
    assert kept.read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_validation_names_the_first_step_and_atom():
    task = task_of()
    plan = parse_plan(Source(PLAN)).steps
    assert validate_plan(task, plan).cost == 4
    verdict = validate_plan(task, plan[1:])
    assert (verdict.valid, verdict.step, verdict.atom) == (False, 1, "(at lab)")
    assert validate_plan(task, plan[:3]).atom == "(in crate hall)"
    busy = replace(task, problem=replace(task.problem, init=task.problem.init | {Atom("busy")}))
    assert validate_plan(busy, plan).atom == "(not (busy))"
    assert "is of type box" in validate_plan(task, [Step("go", ("hall", "crate"))]).message
