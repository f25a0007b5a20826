"""Makes and builds the instrumented copy of the tree. The real one is never written."""

import json
import os
import subprocess
from itertools import count
from pathlib import Path

from models import Model
from sites import instrument

PROBE = Path(__file__).with_name("probe.rs")


def copy(root, tree):
    """Copies `root` to `tree` with src/ instrumented, and gives the sites."""
    files, sites, numbers = {}, [], count()
    for directory, subdirectories, names in os.walk(root):
        subdirectories[:] = sorted(
            name
            for name in subdirectories
            if name not in (".git", "target") and Path(directory, name) not in tree.parents
        )
        for path in (Path(directory, name) for name in sorted(names) if name != ".git"):
            file, content = path.relative_to(root).as_posix(), path.read_bytes()
            if file.startswith("src/") and file.endswith(".rs") and not file.endswith("tests.rs"):
                source, found = instrument(file, content.decode(), numbers)
                content = source.encode()
                sites += found
            elif file.startswith("tests/loom/tests/") and b'#[path = "../../../src/' in content:
                # It compiles a part of the library into itself.
                content += b'\n#[path = "../../../src/probe.rs"]\nmod probe;\n'
            files[tree / file] = content
    # With a version of its own, it can share the real tree's build of loom and is never taken for that tree.
    manifest = tree / "tests/loom/Cargo.toml"
    files[manifest] = files[manifest].replace(b"[package]\n", b'[package]\nversion = "0.0.0-audit"\n')
    files[tree / "src/lib.rs"] += b"\nmod probe;\n"
    files[tree / "src/probe.rs"] = PROBE.read_bytes()

    for path in [path for path in tree.rglob("*") if path.is_file() and path not in files]:
        path.unlink()
    # Unchanged files keep their times, so that cargo rebuilds only what it must.
    for path, content in files.items():
        if not path.exists() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return sites


def build(tree, target, binaries):
    """Builds the named test binaries, or all of them, and gives their models. `None` if that fails."""
    command = ["cargo", "test", "--no-run", "--package=localspin-loom", f"--target-dir={target}"]
    command += ["--config=profile.test.package.loom.opt-level=2"]
    command += [f"--test={name}" for name in binaries] + ["--message-format=json"]
    cargo = subprocess.run(command, cwd=tree, stdout=subprocess.PIPE, text=True, check=False)
    models = []
    for message in map(json.loads, cargo.stdout.splitlines()):
        if message.get("message", {}).get("level") == "error":
            print(message["message"]["rendered"])
        elif message.get("executable") and not cargo.returncode:
            program, binary = message["executable"], message["target"]["name"]
            ignored = tests_in(program, "--ignored")
            models += [Model(binary, test, program) for test in tests_in(program) if test not in ignored]
    return None if cargo.returncode else sorted(models)


def tests_in(program, *options):
    listing = subprocess.check_output([program, "--list", "--format=terse", *options], text=True)
    return [line.removesuffix(": test") for line in listing.splitlines()]
