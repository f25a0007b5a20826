"""Weakens each ordering and fence in src/ in turn, and expects a loom model to fail.

A mutant that no model fails on must be listed, with the reason, in tests/audit/survivors/. One that
is not fails the audit, and so does an entry whose mutant is killed or gone.
"""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

import scratch
import survivors
from hunt import Hunt

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
WORK = TARGET / "audit"


def options():
    parser = argparse.ArgumentParser(prog="ci/audit", description=__doc__)
    parser.add_argument("paths", nargs="*", metavar="PATH", help="only these files or directories of src/")
    parser.add_argument(
        "-m",
        "--models",
        action="append",
        default=[],
        metavar="FILE[::PART]",
        help="only the models in tests/loom/tests/FILE.rs, whose names contain PART; may be repeated",
    )
    parser.add_argument("-j", "--jobs", type=int, default=os.cpu_count(), help="models to run at once")
    parser.add_argument("--list", action="store_true", help="list the mutants and stop")
    return parser.parse_args()


def die(message):
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def within(file, paths):
    return not paths or any((ROOT / file).is_relative_to(ROOT / path) for path in paths)


def chosen_models(filters):
    filters = [text.partition("::")[::2] for text in filters]
    models = scratch.build(WORK / "tree", TARGET, sorted({binary for binary, _ in filters}))
    if models is None:
        die("the instrumented copy does not build; an ordering must be an expression outside `const` code")
    chosen = []
    for binary, part in filters:
        matches = [model for model in models if model.binary == binary and part in model.test]
        chosen += matches or die(f"no model in {binary} has `{part}` in its name")
    return list(dict.fromkeys(chosen)) or models


def show_progress(done, total, live):
    if live and (done % 50 == 0 or done == total):
        print(f"{done} of {total} models run, {live} mutants left", file=sys.stderr)


def audit(mutants, listed, models, jobs):
    """Prints a line for each mutant, and gives how many passed and failed."""
    tally, killed = Counter(), set()

    def report(passed, line):
        tally[passed] += 1
        print(f"{'ok  ' if passed else 'FAIL'}  {line}", flush=True)

    def on_kill(mutant, model, run):
        killed.add(mutant)
        stale = mutant.key in listed
        report(not stale, f"{mutant.key}: {'listed as a survivor, but ' * stale}{model} fails ({run.why})")

    hunt = Hunt(mutants, on_kill, show_progress)
    hunt.run(models, jobs)
    alive = [mutant for mutant in mutants if mutant not in killed]
    for mutant in sorted(alive, key=lambda mutant: mutant.key not in listed):
        if mutant.key in listed:
            report(True, f"{mutant.key}: survives, as listed")
        else:
            report(False, f"{mutant.key}: survives at line {mutant.site.line}; {hunt.why_alive(mutant)}")
    for key in sorted(listed.keys() - {mutant.key for mutant in mutants}):
        report(False, f"{key}: listed as a survivor, but there is no such mutant")
    for model, run in hunt.broken.items():
        report(False, f"{model} {run.verdict.value} with nothing weakened: {run.why}")
    print(f"{len(mutants)} mutants: {len(killed)} killed, {len(alive)} survived")
    return tally[True], tally[False]


def main():
    chosen = options()
    sites = scratch.copy(ROOT, WORK / "tree")
    for path in chosen.paths:
        if not (ROOT / path).exists() or not (ROOT / path).is_relative_to(ROOT / "src"):
            die(f"{path} is not in src/; these have orderings: {' '.join(sorted({s.file for s in sites}))}")
    mutants = [mutant for site in sites if within(site.file, chosen.paths) for mutant in site.mutants()]
    if not mutants:
        die(f"there are no orderings to weaken in {' '.join(chosen.paths)}")
    if chosen.list:
        print(*(mutant.key for mutant in mutants), sep="\n")
        return
    try:
        listed = survivors.read(ROOT / "tests/audit/survivors")
    except ValueError as error:
        die(error)
    listed = {key: reason for key, reason in listed.items() if within(key.split()[0], chosen.paths)}
    passed, failed = audit(mutants, listed, chosen_models(chosen.models), max(chosen.jobs, 1))
    print(f"{passed} passed, {failed} failed")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
