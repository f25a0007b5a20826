//! Ties a lock to the first pool whose node it uses.

use super::foreign::stop;
use super::{Node, Start, cpus, share, start};
use crate::config::Padded;
use crate::relax::Wait;
use crate::sync::AtomicPtr;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::tables::node::{NODES_PER_CPU, Share};
use core::iter;
use core::ptr::{self, null_mut};

/// In a binding's address: it points to a kernel's first [`Share`], not to the default pool's nodes.
const OWNED: usize = 1;

/// Where the pool starts that a lock's node numbers refer to. It is set once, and every caller
/// checks it before it writes or follows a number. So an intruder stops with the lock unharmed.
///
/// A forked process has its pool at the same address, and passes.
pub(crate) struct Binding(AtomicPtr<()>);

impl Binding {
    pub(crate) const fn new() -> Self {
        Self(AtomicPtr::new(null_mut()))
    }

    /// Ties the lock to `W`'s pool, or stops if it is tied to another.
    #[inline]
    pub(crate) fn bind<W: Wait>(&self) {
        let ours = match start::<W>() {
            Start::Default(nodes) => nodes.as_ptr().cast::<()>(),
            Start::Owned(first) => ptr::from_ref(first).cast::<()>().map_addr(|at| at | OWNED),
        };
        if self.0.load(Relaxed) != ours.cast_mut() {
            self.bind_first::<W>(ours.cast_mut());
        }
    }

    #[cold]
    fn bind_first<W: Wait>(&self, ours: *mut ()) {
        // Acquire: pairs with the store below, which is made to the first share last.
        if let Start::Owned(first) = start::<W>()
            && first.next.load(Acquire).is_null()
        {
            for cpu in (1..cpus::<W>()).rev() {
                let next = ptr::from_ref(share::<W>(cpu)).cast_mut();
                share::<W>(cpu - 1).next.store(next, Release);
            }
        }
        if self.0.compare_exchange(null_mut(), ours, Relaxed, Relaxed).is_err_and(|it| it != ours) {
            stop();
        }
    }

    /// Finds a node for the lock's destructor, which cannot ask the strategy: the lock types put no
    /// bound on it. The lock may also be dropped in another image than the one it is tied to.
    ///
    /// # Safety
    ///
    /// `bits` is a node's number that was put in the lock after [`bind`](Self::bind).
    pub(crate) unsafe fn node(&mut self, bits: u16) -> &'static Node {
        let (start, index) = (self.0.load(Relaxed), usize::from(bits - 1));
        if start.addr() & OWNED == 0 {
            // SAFETY: the pointer is to the whole of a static pool, which has a node of this number.
            return unsafe { &*start.cast::<Padded<Node>>().add(index) };
        }
        let mut link = start.map_addr(|at| at & !OWNED).cast::<Share>();
        let mut shares = iter::from_fn(|| {
            // SAFETY: a link is null, or points to a static share.
            unsafe { link.as_ref() }.inspect(|share| link = share.next.load(Relaxed))
        });
        // They were linked before the lock was tied to them, and so before this exclusive borrow.
        let share = shares.nth(index / NODES_PER_CPU).expect("the shares are linked");
        &share.nodes[index % NODES_PER_CPU]
    }
}
