// From reset or SBI firmware, with the hart's id in a0, to Rust. The floating-point unit stays off.
// MODE_BASE turns a user-level CSR number into that of the mode we run in.

.set MODE_BASE, {mode} << 8
.set STATUS, MODE_BASE + 0x00
.set TVEC, MODE_BASE + 0x05
.set EPC, MODE_BASE + 0x41
.set CAUSE, MODE_BASE + 0x42

.if {word} == 8
    .macro save register, slot
    sd \register, 8 * \slot(sp)
    .endm
    .macro restore register, slot
    ld \register, 8 * \slot(sp)
    .endm
.else
    .macro save register, slot
    sw \register, 4 * \slot(sp)
    .endm
    .macro restore register, slot
    lw \register, 4 * \slot(sp)
    .endm
.endif

.macro each_caller_saved action
    .set slot, 2
    .irp register, ra, t0, t1, t2, t3, t4, t5, t6, a0, a1, a2, a3, a4, a5, a6, a7
    \action \register, slot
    .set slot, slot + 1
    .endr
.endm

.macro each_callee_saved action
    .set slot, 0
    .irp register, ra, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11
    \action \register, slot
    .set slot, slot + 1
    .endr
.endm

.pushsection .text.boot, "ax"
.global _start
_start:
    mv tp, a0
    la t0, trap_entry
    csrw TVEC, t0
    addi t0, a0, 1
    slli t0, t0, {stack_shift}
    la sp, {stacks}
    add sp, sp, t0
    tail {boot}

// Saves the registers that a call may change, and the return state, which a nested interrupt would overwrite.
.balign 4
trap_entry:
    addi sp, sp, -20 * {word}
    each_caller_saved save
    csrr a0, CAUSE
    csrr a1, EPC
    csrr t0, STATUS
    save a1, 0
    save t0, 1
    call {on_trap}
    restore a1, 0
    restore t0, 1
    csrw STATUS, t0                         // masks interrupts again
    csrw EPC, a1
    each_caller_saved restore
    addi sp, sp, 20 * {word}
.if {mode} == 3
    mret
.else
    sret
.endif

// tp stays as it is, since it belongs to the hart.
.global switch_stacks
switch_stacks:
    addi sp, sp, -16 * {word}
    each_callee_saved save
.if {word} == 8
    sd sp, 0(a0)
.else
    sw sp, 0(a0)
.endif
    mv sp, a1
    each_callee_saved restore
    addi sp, sp, 16 * {word}
    ret
.popsection
