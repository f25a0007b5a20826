# shellcheck shell=bash
# The boards, and what is built and run on each. ci/qemu, ci/asm and ci/cross source this.

BOARDS=(x86_64 aarch64 riscv64 thumbv6m thumbv8m riscv32)

# describe BOARD sets:
#   target    the Rust target
#   package   the Debian package that holds its QEMU. RISC-V moved with QEMU 9.1, so it has the virtual names.
#   machine   the QEMU command
#   smoke     what `ci/qemu --smoke` runs; each is `FEATURES PROGRAMS MODES`, three comma-separated lists
#   builds    what a full run adds, in the same form
#
# A mode is `threads:N` (a host thread for each of N CPUs) or `icount:N` (one thread takes the CPUs in turn), and may
# end in `:LEAST`, the fewest CPUs worth testing with because another mode covers fewer.
describe() {
    local semihosting=(-semihosting-config 'enable=on,target=native') handlers=interrupts,heap,panic
    local smp=threads:2:2,icount:8:3 masked=threads:2,icount:8
    # With `icount`, QEMU moves to the next CPU at a timer or a pause, but not at RISC-V's pause. Among masked harts
    # no timer is running, and some would never have a turn.
    [[ $1 != riscv64 ]] || masked=threads:2,threads:4
    local usual=(
        "multicore,heap locks,readers $smp"
        "multicore,heap $handlers $masked"
        "multicore,heap tasks threads:4:4"
        "multicore,heap sleep,waits threads:2"
        "diagnostics interrupts $masked"
        "diagnostics tasks,sleep threads:2:2"
        "diagnostics diagnostics threads:4"
    )
    smoke=("multicore,heap smoke,tasks threads:2")
    case $1 in
    x86_64)
        target=x86_64-unknown-none package=qemu-system-x86
        machine=(qemu-system-x86_64 -M q35 -vga none -serial stdio -device 'isa-debug-exit,iobase=0xf4')
        builds=("${usual[@]}")
        ;;
    aarch64)
        target=aarch64-unknown-none-softfloat package=qemu-system-arm
        machine=(qemu-system-aarch64 -M 'virt,gic-version=2' -cpu cortex-a53 "${semihosting[@]}")
        builds=("${usual[@]}")
        ;;
    riscv64)
        target=riscv64gc-unknown-none-elf package=qemu-system-riscv64
        machine=(qemu-system-riscv64 -M virt "${semihosting[@]}")
        builds=("${usual[@]}" "supervisor,cas interrupts $masked")
        ;;
    thumbv6m)
        target=thumbv6m-none-eabi package=qemu-system-arm
        machine=(qemu-system-arm -M microbit "${semihosting[@]}")
        smoke=("cortex-m-section,heap smoke,tasks icount:1")
        builds=(
            "cortex-m-section,heap locks,readers,sleep,waits,$handlers icount:1"
            "cortex-m-section,diagnostics interrupts icount:1"
        )
        ;;
    thumbv8m)
        target=thumbv8m.main-none-eabi package=qemu-system-arm
        machine=(qemu-system-arm -M mps2-an521 "${semihosting[@]}")
        builds=(
            "multicore,heap locks,readers,sections,sleep,waits,ceilings,$handlers threads:2:2"
            "diagnostics interrupts threads:2:2"
            "diagnostics diagnostics threads:2"
        )
        ;;
    riscv32)
        target=riscv32imc-unknown-none-elf package=qemu-system-riscv32
        machine=(qemu-system-riscv32 -M virt -cpu 'rv32,a=false,f=false,d=false' "${semihosting[@]}")
        smoke=("multicore smoke,tasks threads:2")
        builds=(
            "single-core,heap locks,readers,$handlers icount:1"
            "multicore locks,readers,interrupts,sections,sleep,waits threads:2:2"
            "none locks,readers $smp"
        )
        ;;
    *) return 1 ;;
    esac
}

# choose_boards ARGUMENT...: sets `boards` from a command line, and `targets` to go with them.
choose_boards() {
    local board usage
    usage="usage: ci/${0##*/} ${OPTIONS-}[BOARD...]"$'\n'"boards: ${BOARDS[*]} (all by default)"
    (($#)) || set -- "${BOARDS[@]}"
    boards=("$@") targets=()
    for board; do
        if [[ $board == -h || $board == --help ]]; then
            echo "$usage"
            exit
        fi
        describe "$board" || die "unknown board '$board'"$'\n'"$usage"
        targets+=("$target")
    done
}

# Whether a target has compare-and-swap.
has_cas() {
    [[ $(rustc --print cfg --target "$1") == *'target_has_atomic="ptr"'* ]]
}
