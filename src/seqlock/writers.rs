//! The raw lock that writers take unless another is named.

with_cas! {
    pub(super) type DefaultWriters = crate::raw::Hybrid;
}

without_cas! {
    use core::convert::Infallible;
    use core::marker::PhantomData;

    pub(super) type DefaultWriters = Missing<()>;

    /// Stands where no lock can be built. It is generic so that only a program that takes it
    /// fails to compile.
    #[derive(Debug)]
    pub struct Missing<P>(PhantomData<P>);

    // SAFETY: nobody ever holds it.
    unsafe impl<P> lock_api::RawMutex for Missing<P> {
        const INIT: Self = Self(PhantomData);

        type Guard = Infallible;

        fn lock(&self) -> Infallible {
            const {
                panic!(
                    "localspin: without compare-and-swap a SeqLock has no default lock for its \
                     writers; name one, use `write_unlocked`, or enable the `cas` feature"
                )
            }
        }

        fn try_lock(&self) -> Option<Infallible> {
            None
        }

        unsafe fn unlock(&self, _guard: Infallible) {}

        fn is_locked(&self) -> bool {
            false
        }
    }
}
