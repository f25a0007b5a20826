// From the loader or PSCI, at EL1, to Rust with the MMU and caches on.

.pushsection .text.boot, "ax"
.global _start
_start:
    // Exclusive loads and stores work only on normal cacheable memory, so this comes before any lock.
    mov x0, #0xff00                         // attribute 0: device; attribute 1: normal, write-back
    msr mair_el1, x0
    ldr x0, =0x803520                       // 32-bit addresses, 4 KiB granule, cached shared walks, no TTBR1
    msr tcr_el1, x0
    ldr x0, =translation_table
    msr ttbr0_el1, x0
    tlbi vmalle1
    dsb nsh
    isb
    mrs x0, sctlr_el1
    mov x1, #0x1005                         // MMU, data cache, instruction cache
    orr x0, x0, x1
    msr sctlr_el1, x0
    ldr x0, =vectors
    msr vbar_el1, x0
    isb

    mrs x0, mpidr_el1
    and x0, x0, #0xff
    msr tpidr_el1, x0
    ldr x1, ={stacks} + {stack_bytes}
    mov x2, #{stack_bytes}
    madd x1, x0, x2, x1
    mov sp, x1
    b {enter}
.ltorg

// Entry 5 is an IRQ taken from EL1. All others are faults.
.balign 2048
vectors:
    .rept 5
    b {on_fault}
    .balign 128
    .endr
    b irq_entry
    .rept 10
    .balign 128
    b {on_fault}
    .endr

// Saves the registers that a call may change, and the return state, which a nested interrupt would overwrite.
irq_entry:
    sub sp, sp, #176
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18
    str x\n, [sp, #8 * \n]
    .endr
    str x30, [sp, #152]
    mrs x0, elr_el1
    mrs x1, spsr_el1
    stp x0, x1, [sp, #160]
    bl {on_irq}
    msr daifset, #2
    ldp x0, x1, [sp, #160]
    msr elr_el1, x0
    msr spsr_el1, x1
    ldr x30, [sp, #152]
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18
    ldr x\n, [sp, #8 * \n]
    .endr
    add sp, sp, #176
    eret

.global switch_stacks
switch_stacks:
    sub sp, sp, #96
    .irp n, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30
    str x\n, [sp, #8 * (\n - 19)]
    .endr
    mov x2, sp
    str x2, [x0]
    mov sp, x1
    .irp n, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30
    ldr x\n, [sp, #8 * (\n - 19)]
    .endr
    add sp, sp, #96
    ret
.popsection

// Two 1 GiB blocks that map to themselves.
.pushsection .rodata.boot, "a"
.balign 4096
translation_table:
    .quad 0x0060000000000401                // devices: attribute 0, never executed
    .quad 0x0000000040000705                // RAM: attribute 1, inner shareable
    .quad 0, 0
.popsection
