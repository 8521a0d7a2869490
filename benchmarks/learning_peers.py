"""NOLAM and OffLAM, run with their defaults in an interpreter of their own."""

import os
import re
import subprocess
import tempfile
from itertools import product
from pathlib import Path
from types import SimpleNamespace

LIMIT_S = 60  # of CPU, for one model
START = f"""import resource, sys, numpy
resource.setrlimit(resource.RLIMIT_CPU, ({LIMIT_S}, {LIMIT_S}))
numpy.random.seed(0)
signature, rate, traces = 'signature.pddl', float(sys.argv[1]), sys.argv[2:]
"""
CALLS = {
    "NOLAM": "from nolam.algorithm.Learner import Learner; model = Learner().learn(signature, traces, e=rate)",
    "OffLAM": "from offlam.algorithm import learn; model = learn(signature, traces)",
}
END = "\nopen('learned.pddl', 'w').write(str(model))"


def with_false_atoms(trace: str, clean: Path, true_domain: Path, rough: SimpleNamespace) -> str:
    """A closed-world trace for NOLAM, which takes an atom that is not written for unknown.

    It counts only the atoms over a step's arguments, just before and after it, so only those are written as false.
    """
    domain = rough.Domain(true_domain)
    items = rough.read(clean)[1:]
    steps = [item[1] for item in items if item[0] == ":action"]
    of_type = domain.objects([item[1:] for item in items if item[0] == ":state"], steps)
    states = [
        {tuple(atom.split()) for atom in re.findall(r"\(([^():]+)\)", line)} for line in trace.splitlines()[1::2]
    ]
    for at, state in enumerate(states):
        for step in steps[max(at - 1, 0) : at + 1]:
            for name, parameters in domain.predicates.items():
                choices = [set(of_type(kind)) & set(step[1:]) for _, kind in parameters]
                state |= {("not", (name, *args)) for args in product(*choices) if (name, *args) not in state}
    return rough.text(states, steps)


def learn_with(peer: str, python: Path, signature: Path, traces: list[str], rate: float) -> tuple[str | None, str]:
    """The peer's domain, or None and why there is none."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)  # both write beside their inputs
        (folder / "signature.pddl").symlink_to(signature.resolve())
        files = [f"{at}.traj" for at in range(len(traces))]
        for file, trace in zip(files, traces):
            (folder / file).write_text(trace.removesuffix(")") + "\n)")  # they read by lines
        command = [python.absolute(), "-c", START + CALLS[peer] + END, str(rate), *files]
        environment = {**os.environ, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if run.returncode == 0:
            return (folder / "learned.pddl").read_text(), ""
        if "ModuleNotFoundError" in run.stderr:
            raise SystemExit(f"{python} cannot run {peer}: {run.stderr.splitlines()[-1]}")
        return None, f"over {LIMIT_S} s" if run.returncode < 0 else run.stderr.splitlines()[-1]
