"""Checks the probe programs of one target. Prints `ok` and `FAIL` lines.

Usage: check.py TARGET DIRECTORY, which holds a directory for each profile that ci/asm builds.
"""

import sys

from disassembly import AARCH64, RISCV, THUMB, X86, Program

# With portable-atomic's single-core fallback, a read-modify-write is a load and a store with interrupts masked.
MASKED = {
    "thumbv6m": THUMB._replace(rmw="cpsid i", acquire="cpsid i|dmb", release="cpsid i|dmb"),
    "riscv32imc": RISCV._replace(
        rmw="csrrci .*mstatus", acquire="csrrci .*mstatus|fence r", release="csrrci .*mstatus|fence rw"
    ),
}
NATIVE = {"x86_64": X86, "aarch64": AARCH64, "riscv64gc": RISCV, "thumbv8m.main": THUMB}

# On aarch64, these must sleep on the word that they wait for, and these must have timed pauses.
SLEEPERS = "ttas ticket anderson graunke_thakkar mcs mcs_swap clh clh_ncc k42 k42_clh hemlock_plain qspin hybrid"
PAUSERS = "tas backoff ticket hybrid"
# These keep no node while held. In the others, a reading of the branches alone finds paths that cannot be taken.
DIRECT = "tas ttas backoff ticket anderson qspin hybrid"
IN_RAM = "spin_mutex ticket_mutex read write upgrade"
NO_SECTION = "hybrid tas ttas backoff ticket"
EARLY = "dissemination tournament tournament_broadcast tree tree_broadcast once"


def call_free_paths(program, function):
    return program.paths(function, lambda each: each.is_a(program.isa.call) or program.callee(function, each))


# Each check takes a function's address, and gives what is wrong with it, if anything.


def holds(pattern):
    def check(program, function):
        return None if any(each.is_a(pattern) for each in program.reachable(function)) else f"no `{pattern}`"

    return check


def always_passes(pattern):
    """Every way through has such an instruction, or calls a function that holds one."""

    def check(program, function):
        def has_it(instruction):
            callee = program.callee(function, instruction)
            return instruction.is_a(pattern) or (callee is not None and not holds(pattern)(program, callee))

        if missing := holds(pattern)(program, function):
            return missing
        path = next(program.paths(function, avoid=has_it), None)
        return path and "a path without it: " + "; ".join(each.text for each in path)

    return check


def arms_monitor(program, function):
    """Each `wfe` comes straight after a load-exclusive, a comparison and a branch."""
    code = program.reachable(function)
    for index, instruction in enumerate(code):
        if instruction.is_a("wfe") and not any(each.is_a("lda?xr") for each in code[max(index - 3, 0) : index]):
            return "a `wfe` with no load-exclusive before it"
    return None


def waits_out_of_line(program, function):
    waits = f"{program.isa.pause}|wfe"
    if any(each.is_a(waits) for each in program.body(function)):
        return "it waits inline"
    return holds(waits)(program, function) and "it calls no function that waits"


def minimal_fast_path(program, function):
    """The shortest way through a lock and unlock calls nothing, and makes one read-modify-write and one store."""
    isa = program.isa
    paths = sorted(call_free_paths(program, function), key=len)[:1]
    # The fallback's read-modify-write has a store of its own.
    expected = (1, 2 if isa in MASKED.values() else 1)
    for path in paths:
        counts = tuple(sum(each.is_a(pattern) for each in path) for pattern in (isa.rmw, isa.store))
        if counts != expected:
            return "{} read-modify-writes and {} stores".format(*counts)
    return None if paths else "every path makes a call"


def no_rmw_or_full_fence(program, function):
    """Some path calls nothing, and no such path has a read-modify-write or a full fence."""
    isa = program.isa
    paths = list(call_free_paths(program, function))
    found = next((each.text for path in paths for each in path if each.is_a(f"{isa.rmw}|{isa.full_fence}")), None)
    return found if paths else "every path makes a call"


def calls_nothing(program, function):
    """It waits in its own body, and leaves that only to panic."""
    isa = program.isa
    for each in program.body(function):
        callee = program.callee(function, each)
        if program.returns(callee) if callee is not None else each.is_a(isa.call):
            return f"`{each.text}`"
    return None if any(each.is_a(f"{isa.pause}|wfe") for each in program.body(function)) else "it does not wait"


def lacks(pattern):
    def check(program, function):
        return next((f"`{each.text}`" for each in program.reachable(function) if each.is_a(pattern)), None)

    return check


def enters_no_section(program, function):
    entry = program.code[program.symbols["enter_section"]]
    return "it enters one" if any(each is entry for each in program.reachable(function)) else None


def is_like(model):
    """It has the same operations, in the same order, as the probe `model`."""

    def check(program, function):
        ours, theirs = ([each.text.split()[0] for each in program.body(at)] for at in (function, program.symbols[model]))
        return None if ours == theirs else f"it differs from {model}"

    return check


def has_pool(program):
    return any("localspin6tables4node4POOL" in name for name in program.symbols)


def main(target, directory):
    cpu = target.split("-")[0]
    isa = (NATIVE | MASKED)[cpu]
    program = Program(f"{directory}/plain/every_lock", isa)
    locks = [name.removeprefix("acquire.") for name in program.symbols if name.startswith("acquire.")]

    def report(claim, faults):
        print("FAIL" if faults else "ok", target, claim + "".join(f" [{fault}]" for fault in faults))

    def verify(claim, check, kind, names, *controls, program=program):
        """The check must accept every named probe, and reject every control."""
        run = lambda kind, name: check(program, program.symbols[f"{kind}.{name}"])
        faults = [f"{name}: {fault}" for name in names if (fault := run(kind, name))]
        faults += [f"the control {name} was not caught" for name in controls if not run("control", name)]
        report(f"{claim} (checked {len(names)}; rejects {', '.join(controls)})", faults if names else ["no probes"])

    claim = "without the diagnostics feature, a checked lock is the lock inside"
    verify(claim, is_like("cycle.qspin"), "cycle", ["checked"], "swap_release")
    if isa is AARCH64:
        verify("waits with wfe or yield", holds("wfe|yield"), "acquire", locks, "relaxed_acquire")
        verify("sleeps in wfe", holds("wfe"), "acquire", SLEEPERS.split(), "inline_wait")
        verify("backs off with yield", holds("yield"), "acquire", PAUSERS.split(), "unarmed_sleep")
        verify("arms the monitor before each wfe", arms_monitor, "acquire", locks, "unarmed_sleep")
        claim = "Once::wait, and load-and-store barriers that wait with Loop, make no exclusive access"
        verify(claim, lacks("lda?x[rp]|stl?x[rp]|wfe"), "early", EARLY.split(), "sleeping_tree")
    else:
        verify(f"waits with {isa.pause.split('|')[0]}", holds(isa.pause), "acquire", locks, "relaxed_acquire")

    # Where even a relaxed operation is ordered, the control leaves the operation out.
    weak_acquire = "bare_acquire" if isa is X86 or cpu in MASKED else "relaxed_acquire"
    weak_release = "bare_acquire" if isa is X86 else "relaxed_release"
    verify("lock has an acquire", holds(isa.acquire), "acquire", locks, weak_acquire)
    verify("unlock has a release", holds(isa.release), "release", locks, weak_release)
    verify("lock acquires on every path", always_passes(isa.acquire), "acquire", DIRECT.split(), weak_acquire)
    verify("unlock releases on every path", always_passes(isa.release), "release", DIRECT.split(), weak_release)
    claim = "uncontended Mutex and QSpin are one read-modify-write and one store"
    verify(claim, minimal_fast_path, "cycle", ["mutex", "qspin"], "swap_release")
    microcontroller = cpu.startswith(("thumb", "riscv32"))
    queued = ["qspin"] if microcontroller else ["mutex", "qspin"]
    verify("a lock with a queue waits out of line", waits_out_of_line, "cycle", queued, "inline_wait")

    inlined = IN_RAM.split() + (["mutex"] if microcontroller else [])
    for profile in "plain", "smallest":
        in_ram = Program(f"{directory}/{profile}/in_ram", isa)
        verify(f"a function in RAM calls nothing: {profile}", calls_nothing, "ram", inlined, "in_flash", program=in_ram)

    if cpu in MASKED:
        emulated = Program(f"{directory}/plain/emulated", isa)
        claim = "unlock enters no critical section where atomics are emulated with one"
        verify(claim, enters_no_section, "release", NO_SECTION.split(), "fair", program=emulated)

    # Armv6-M has only the one fence, which acquiring and releasing need too.
    if cpu != "thumbv6m":
        claim = "a biased lock's preferred side has no read-modify-write or full fence"
        verify(claim, no_rmw_or_full_fence, "cycle", ["preferred"], "fenced_preferred")

    faults = ["it is linked"] if has_pool(Program(f"{directory}/plain/no_queue", isa)) else []
    faults += [] if has_pool(program) else ["the control, which has queue locks, shows no pool either"]
    report("the node pool is linked only with a queue lock", faults)


if __name__ == "__main__":
    main(*sys.argv[1:])
