//! Instructions that portable Rust does not reach.

/// Asks for the cache line at `offset` from the start of `bytes`. Any offset is allowed.
#[inline(always)]
pub(crate) fn prefetch(bytes: &[u8], offset: usize) {
    prefetch_address(bytes.as_ptr().wrapping_add(offset));
}

/// Asks for the cache line at any address.
#[inline(always)]
pub(crate) fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch neither faults nor changes any value.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch neither faults nor changes any value.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Runs `work` compiled for POPCNT, BMI and AVX2 where the CPU has them, and as usual elsewhere.
///
/// Only code that is inlined into `work` gains: mark the closure and what it calls
/// `#[inline(always)]`.
#[inline(always)]
pub(crate) fn accelerated<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "popcnt,lzcnt,bmi1,bmi2,avx2")]
        fn modern<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if is_modern() {
            // SAFETY: the CPU has every feature that `modern` enables.
            return unsafe { modern(work) };
        }
    }
    work()
}

/// Whether the CPU has POPCNT, LZCNT, BMI1, BMI2 and AVX2.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn is_modern() -> bool {
    use std::arch::is_x86_feature_detected as has;
    static MODERN: once_cell::race::OnceBool = once_cell::race::OnceBool::new();
    MODERN.get_or_init(|| {
        has!("popcnt") && has!("lzcnt") && has!("bmi1") && has!("bmi2") && has!("avx2")
    })
}

/// Gives back `pointer`, in one register. Otherwise the compiler may keep its base and its index in
/// two, and a short function then has to save registers on the stack.
#[inline(always)]
pub(crate) fn in_one_register<T>(pointer: &T) -> &T {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    {
        let mut pointer = std::ptr::from_ref(pointer);
        // SAFETY: there is no instruction, so the pointer comes out as it went in.
        #[allow(clippy::pointers_in_nomem_asm_block, reason = "nothing is read through it")]
        unsafe {
            std::arch::asm!("/* {} */", inout(reg) pointer, options(pure, nomem, nostack, preserves_flags));
            &*pointer
        }
    }
    #[cfg(not(all(target_arch = "x86_64", not(miri))))]
    pointer
}
