"""Prints the doc examples of the sources in a directory as one program, with a function for each."""

import re
import sys
from pathlib import Path


def docs(path):
    for line in path.read_text().splitlines():
        if included := re.match(r'\s*#!?\[doc = include_str!\("(.*)"\)\]', line):
            yield from (path.parent / included[1]).read_text().splitlines()
        elif comment := re.match(r"\s*//[/!] ?(.*)", line):
            yield comment[1]


print("#![allow(warnings)]\n\nfn main() {}")
count = 0
for path in sorted(Path(sys.argv[1]).rglob("*.rs")):
    for tag, code in re.findall(r"^```(\S*)\n(.*?)^```", "\n".join(docs(path)), re.M | re.S):
        if tag in ("", "rust", "no_run", "should_panic"):
            count += 1
            code = re.sub(r"^\s*#( |$)", "", code, flags=re.M)
            print(f"\n// {path}\nfn example_{count}() {{\n{code}}}")
sys.exit(0 if count else "no examples found")
