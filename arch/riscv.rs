//! RISC-V, 32-bit and 64-bit.

/// `pause`, from the Zihintpause extension.
#[inline(always)]
pub(super) fn pause() {
    // SAFETY: this encodes `fence w,0`, a hint that orders nothing and changes no state, so a core
    // without Zihintpause runs it too (unprivileged manual, Zihintpause). The encoding is spelled
    // out because the assembler refuses the mnemonic unless the extension is enabled.
    unsafe {
        core::arch::asm!(".insn i 0x0f, 0, x0, x0, 0x010", options(nomem, nostack, preserves_flags))
    }
}
