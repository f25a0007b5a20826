"""Checks the rules about the source and docs that the compiler does not. Run it from the repository's root."""

import re
import sys
from pathlib import Path

# From the top down. A module imports only from its own row and those below, and no modules import in a circle.
LAYERS = [
    "lib aliases mutex rwlock once lazylock lazy seqlock sleep biased lock_api checked",
    "irq timed diagnostics layer",
    "raw barrier two_party",
    "kernel relax",
    "wait tables clock guard heavy_fence",
    "sync config whole arch example standard",
]
ROW = {module: row for row, modules in enumerate(LAYERS) for module in modules.split()}
# These hold data or sleepers, and are exported beside the layer that they use. They may import from the top row.
WITH_DATA = re.compile(r"src/(irq/(aliases|during|once|embassy|reentrant)|timed/aliases|relax/block)\b")

# Crates that the library's own doctests can name, but a user's crate cannot.
PRIVATE = "lock_api|lock_api_04|portable_atomic|static_assertions|cfg_if|proptest"


def imports(text):
    code = re.sub(r"//.*", "", text)
    for group, name in re.findall(r"\bcrate::(?:\{([^;]*)\};|(\w+))", code):
        yield from re.findall(r"\w+", re.sub(r"::(\{[^}]*\}|\w+)", "", group)) if group else [name]


def layering(sources):
    """`sources` maps paths under src/ to their text."""
    edges = {}
    for path, text in sources.items():
        module = Path(Path(path).parts[1]).stem
        if module not in ROW:
            yield f"{path}: {module} is in no layer"
        elif not WITH_DATA.match(path) and not re.search(r"test(s|ing)\.rs$", path):
            for used in set(imports(text)) & ROW.keys() - {module}:
                edges.setdefault(module, set()).add(used)
                if ROW[used] < ROW[module]:
                    yield f"{path}: imports {used}, which is above it"
    # A module that imports none of the rest, or that none of them imports, is in no circle.
    while ends := [m for m, used in edges.items() if not used & edges.keys() or m not in set().union(*edges.values())]:
        for module in ends:
            del edges[module]
    if edges:
        yield f"a circle of imports among: {', '.join(sorted(edges))}"


def examples(path, text):
    docs = "\n".join(re.findall(r"^\s*//[/!] ?(.*)", text, re.M)) if path.endswith(".rs") else text
    for tag, code in re.findall(r"^```(\S*)\n(.*?)^```", docs, re.M | re.S):
        if "ignore" in tag:
            yield f"{path}: an example is not compiled"
        # tests/guides builds the twin that such a line describes.
        if "compile_fail" in tag and not re.search(r"// It compiles with(out| `.+` for) `.+`\.$", code, re.M):
            yield f"{path}: a compile_fail example has no line such as: # // It compiles with `NEW` for `OLD`."
        # The page of the 0.4 adapter is for those who depend on that crate.
        if re.match(r"$|rust|no_run|should_panic", tag) and not path.startswith("src/lock_api/"):
            for crate in set(re.findall(rf"(?<![\w:])({PRIVATE})::", re.sub(r"use localspin[^;]*;", "", code))):
                if not re.search(rf"use localspin[^;]*\b{crate}(::\{{self|(?!::))", code):
                    yield f"{path}: an example needs the crate {crate}"


def links(path, text):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"```.*?```", "", text, flags=re.S)):
        name, _, anchor = target.partition("#")
        page = Path(path).parent / name if name else Path(path)
        if not page.exists():
            yield f"{path}: {name} does not exist"
        elif anchor:
            headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
            if anchor not in (re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings):
                yield f"{path}: {target} names no heading"


def controls():
    """Each check must find a fault that is put there for it."""
    faults = {
        "an import from above": layering({"src/tables/pool.rs": "use crate::{sync::X, raw::McsNode};"}),
        "a circle": layering({"src/kernel.rs": "crate::relax::f()", "src/relax.rs": "use crate::kernel::K;"}),
        "a private crate": examples("a.rs", "/// ```\n/// lock_api::Mutex::new(0);\n/// ```\n"),
        "an ignored example": examples("a.md", "```rust,ignore\nf();\n```\n"),
        "an example with no twin": examples("a.md", "```compile_fail\nf();\n```\n"),
        "a missing heading": links("README.md", "[a](#no-such-heading)"),
    }
    return [f"the check misses {name}" for name, found in faults.items() if not list(found)]


def main():
    sources = {str(path): path.read_text() for path in Path("src").rglob("*.rs")}
    pages = {str(path): path.read_text() for path in [Path("README.md"), *Path("docs").glob("*.md")]}
    faults = controls() + list(layering(sources))
    for path, text in (sources | pages).items():
        faults += examples(path, text)
    for path, text in pages.items():
        faults += links(path, text)
    for fault in sorted(set(faults)):
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
