#!/usr/bin/env python3
"""Rewrites the tables in docs/performance.md from what ci/bench printed.

Usage: ci/bench | benches/publish.py, or benches/publish.py FILE... for a run made in parts, where
a later figure for a scenario replaces an earlier one. A debug build's figures go in a table of their own.
A table lies between `<!-- NAME -->` and `<!-- end -->`. One with no figures in the input is left as it is.
"""

import fileinput
import re
from collections import defaultdict
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs/performance.md"
CONTENDED = ["empty", "work-20-20", "work-100-100", "work-500-100", "crowded"]
CONTENDERS = "mutex qspin blocking time_published handshake spin spinning_top parking_lot mcslock ck_fas_backoff".split()
WAITERS = "mutex spin spinning_top parking_lot".split()


def read():
    """The body rows of each section's table, and the machine."""
    sections, machine, name, build = defaultdict(dict), None, None, ""
    for line in fileinput.input(encoding="utf-8"):
        if found := re.match(r"Measured on (.*?\))\. ", line):
            machine, build = found[1], ""
        elif line.startswith("This is a debug build"):
            build = "debug "
        elif found := re.match(r"### (?:`(.*?)`:|(.*))", line):
            name = build + (found[1] or found[2])
        elif re.match(r"\| (\*\*)?`", line):
            row = [cell.strip() for cell in line.split("|")[1:-1]]
            sections[name][tuple(row[: 3 if name == "Targets" else 1])] = row
    return defaultdict(list, {name: list(rows.values()) for name, rows in sections.items()}), machine


def table(head, rows):
    return rows and "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def median(cell):
    return cell.split()[0]


def targets(rows):
    """One row for each target, however many scenarios it covers."""
    groups = defaultdict(list)
    for scenario, ours, target, measured, result in rows:
        groups[ours, re.sub("best peer, .*", "best peer", target)].append((scenario, measured, result))
    for (ours, target), runs in groups.items():
        figures = sorted((median(measured) for _, measured, _ in runs), key=float)
        notes = [
            kind + (": " + ", ".join(named) if len(runs) > 1 else "")
            for kind in ["**missed**", "within noise"]
            if (named := [f"{scenario} ({median(measured)})" for scenario, measured, result in runs if result == kind])
        ]
        where = runs[0][0] if len(runs) == 1 else f"{len(runs)} scenarios"
        measured = runs[0][1] if len(runs) == 1 else f"{figures[len(runs) // 2]}, from {figures[0]} to {figures[-1]}"
        yield [ours, where, target, measured, "; ".join(notes) or "met"]


def matrix(sections, names, cell):
    """A row for each contender, and a column for each contended scenario."""
    columns = [{row[0].split("`")[1]: row for row in sections[scenario]} for scenario in CONTENDED]
    rows = [
        [columns[0][name][0], *(cell(column[name]) for column in columns)]
        for name in names
        if all(name in column for column in columns)
    ]
    return table(["lock", *(f"`{scenario}`" for scenario in CONTENDED)], rows)


def by_time(rows):
    """Contenders within a tenth of one another share a row."""
    groups = []
    for label, nanos, *_ in rows:
        if not groups or float(nanos) > 1.1 * groups[-1][0]:
            groups.append((float(nanos), []))
        groups[-1][1].append(label)
    return [[f"{nanos:.1f}", ", ".join(labels)] for nanos, labels in groups]


def main():
    sections, machine = read()
    against = ["scenario", "load", "`spin`, ns", "`spin` again", "ours", "ours / best peer"]
    parts = {
        "machine": machine and f"The figures were measured on {machine}.",
        "against spin": table(against, sections["Against `spin`"]),
        "crowded": table(against, sections["More threads than cores"]),
        "debug": table(against[:1] + against[2:5], [row[:1] + row[2:5] for row in sections["debug Against `spin`"]]),
        "targets": table(["ours", "where", "target", "measured", "result"], list(targets(sections["Targets"]))),
        "contended": matrix(sections, CONTENDERS, lambda row: f"{row[1]} ({median(row[3])})"),
        "waits": matrix(sections, WAITERS, lambda row: f"{float(row[4]) / 1000:.2f} / {row[6]}"),
        "uncontended": table(["ns, to within a tenth", "locks"], by_time(sections["uncontended"])),
        "barriers": table(["barrier", "ns"], [row[:2] for row in sections["barrier"]]),
    }
    page = PAGE.read_text(encoding="utf-8")
    for name, text in parts.items():
        if text:
            page = re.sub(rf"(<!-- {name} -->\n).*?(<!-- end -->)", lambda m: f"{m[1]}{text}\n{m[2]}", page, flags=re.S)
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
