// From the loader's 32-bit entry, or from a start-up IPI's 16-bit one, to Rust in long mode.

// The PVH note (type 18) lets QEMU load the ELF file with no boot loader.
.pushsection .note.pvh, "a", @note
    .balign 4
    .long 4, 8, 18
    .asciz "Xen"
    .quad _start
.popsection

.pushsection .text.boot, "ax"
// The other CPUs start in a copy of this below 1 MiB, so it uses no address of its own but through %cs.
.code16
.global trampoline, trampoline_end
trampoline:
    cli
    lgdtl %cs:(gdt_pointer - trampoline)
    mov %cr0, %eax
    or $1, %eax                             // protected mode
    mov %eax, %cr0
    ljmpl $0x18, $protected_mode
gdt_pointer:
    .word gdt_end - gdt - 1
    .long gdt
trampoline_end:

.code32
.global _start
_start:
    mov 24(%ebx), %eax                      // the command line's address, in the PVH start info
    mov %eax, {command_line}
    lgdt gdt_pointer
protected_mode:
    mov $0x10, %eax
    mov %eax, %ds
    mov %eax, %es
    mov %eax, %ss
    mov %cr4, %eax
    or $1 << 5, %eax                        // physical address extension
    mov %eax, %cr4
    mov $pml4, %eax
    mov %eax, %cr3
    mov $0xc0000080, %ecx                   // EFER
    rdmsr
    or $1 << 8, %eax                        // long mode
    wrmsr
    mov %cr0, %eax
    and $~(3 << 29), %eax                   // caches on
    or $1 << 31, %eax                       // paging on
    mov %eax, %cr0
    ljmp $0x08, $long_mode

.code64
long_mode:
    mov $1, %eax
    cpuid
    shr $24, %ebx                           // the APIC id, which QEMU counts from 0
    lea cpu_numbers(, %rbx, 8), %eax
    xor %edx, %edx
    mov $0xc0000101, %ecx                   // the base of %gs
    wrmsr
    inc %ebx
    imul ${stack_bytes}, %ebx
    lea {stacks}(%rbx), %rsp
    call {enter}

// Saves the registers that a call may change. The CPU's five words and these nine keep the stack aligned.
.macro interrupt_entry name, handler
.global \name
\name:
    .irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
    push %\register
    .endr
    cld
    call \handler
    .irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
    pop %\register
    .endr
    iretq
.endm
interrupt_entry timer_entry, {on_timer}
interrupt_entry ipi_entry, {on_ipi}

.global switch_stacks
switch_stacks:
    .irp register, rbp, rbx, r12, r13, r14, r15
    push %\register
    .endr
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    .irp register, r15, r14, r13, r12, rbx, rbp
    pop %\register
    .endr
    ret
.popsection

.pushsection .data.boot, "aw"
// The first 4 GiB map to themselves in 2 MiB pages. The last GiB holds the devices and is not cached.
.balign 4096
pml4:
    .quad pdpt + 3
.balign 4096
pdpt:
    .irp gib, 0, 1, 2, 3
    .quad directories + \gib * 4096 + 3
    .endr
.balign 4096
directories:
    .set page, 0
    .rept 2048
    .quad (page << 21) + 0x83 + page / 1536 * 0x18
    .set page, page + 1
    .endr

gdt:
    .quad 0
    .quad 0x00af9a000000ffff                // 0x08: 64-bit code
    .quad 0x00cf92000000ffff                // 0x10: data
    .quad 0x00cf9a000000ffff                // 0x18: 32-bit code
gdt_end:

// Each CPU's %gs points at its own number.
cpu_numbers:
    .quad 0, 1, 2, 3, 4, 5, 6, 7
.popsection
