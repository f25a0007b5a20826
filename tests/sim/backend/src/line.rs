//! One cache line: who has it, and who is waiting for it.

use crate::config::{Config, MAX_CPUS, Memory, Nanos, Reads};
use std::collections::VecDeque;

pub(crate) const LINE_BYTES: usize = 64;

/// A CPU's need for a line.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) cpu: usize,
    pub(crate) exclusive: bool,
}

/// The transfer that a line has under way, or the first of several reads that overlap.
#[derive(Clone, Copy)]
pub(crate) struct Transfer {
    pub(crate) request: Request,
    /// When the request reaches the caches that have the line, and they give up their rights.
    pub(crate) revokes_at: Nanos,
}

#[derive(Clone, Copy, Default)]
struct CpuSet([u64; MAX_CPUS / 64]);

impl CpuSet {
    fn contains(&self, cpu: usize) -> bool {
        self.0[cpu / 64] >> (cpu % 64) & 1 != 0
    }

    fn insert(&mut self, cpu: usize) {
        self.0[cpu / 64] |= 1 << (cpu % 64);
    }

    fn is_empty(&self) -> bool {
        self.0.iter().all(|&bits| bits == 0)
    }

    fn iter(self) -> impl Iterator<Item = usize> {
        self.0.into_iter().enumerate().flat_map(|(index, mut bits)| {
            std::iter::from_fn(move || {
                let lowest = (bits != 0).then(|| index * 64 + bits.trailing_zeros() as usize);
                bits &= bits.wrapping_sub(1);
                lowest
            })
        })
    }
}

pub(crate) struct Line {
    /// The first CPU to touch it.
    pub(crate) home: usize,
    holders: CpuSet,
    /// Whether the one holder may write.
    exclusive: bool,
    pub(crate) moving: Option<Transfer>,
    /// How many transfers are under way.
    under_way: usize,
    /// Requests behind `moving`, oldest first.
    pub(crate) queue: VecDeque<Request>,
    /// CPUs in `wfe` with their monitor on this line.
    pub(crate) sleepers: Vec<usize>,
    /// CPUs that are behind with their looks at this line.
    pub(crate) pollers: Vec<usize>,
    /// For each offset, the last CPU to read there.
    pub(crate) readers: [Option<u8>; LINE_BYTES],
}

impl Line {
    pub(crate) fn new(home: usize) -> Self {
        Self {
            home,
            holders: CpuSet::default(),
            exclusive: false,
            moving: None,
            under_way: 0,
            queue: VecDeque::new(),
            sleepers: Vec::new(),
            pollers: Vec::new(),
            readers: [None; LINE_BYTES],
        }
    }

    /// Whether `request` can be served at `now` without leaving its CPU.
    pub(crate) fn is_local(&self, request: Request, memory: Memory, now: Nanos) -> bool {
        if memory == Memory::Distributed {
            return request.cpu == self.home;
        }
        let revoked = self.moving.is_some_and(|transfer| {
            now >= transfer.revokes_at && (request.exclusive || transfer.request.exclusive)
        });
        self.holders.contains(request.cpu) && (self.exclusive || !request.exclusive) && !revoked
    }

    /// Whether serving `request` involves another socket. A read is served by the nearest copy, a
    /// write must reach every copy, and a line that nobody has is near.
    pub(crate) fn is_far(&self, request: Request, config: &Config) -> bool {
        let far = |cpu| config.socket_of(cpu) != config.socket_of(request.cpu);
        match config.memory {
            _ if config.sockets == 1 => false,
            Memory::Distributed => far(self.home),
            Memory::Coherent if request.exclusive => self.holders.iter().any(far),
            Memory::Coherent => !self.holders.is_empty() && self.holders.iter().all(far),
        }
    }

    /// Whether `request` can start beside whatever is under way.
    pub(crate) fn can_start(&self, request: Request, config: &Config) -> bool {
        let overlap = config.reads == Reads::Overlapped && config.memory == Memory::Coherent;
        self.moving.is_none_or(|first| overlap && !first.request.exclusive && !request.exclusive)
    }

    pub(crate) fn start(&mut self, transfer: Transfer) {
        self.moving.get_or_insert(transfer);
        self.under_way += 1;
    }

    /// Ends the transfer that serves `request`.
    pub(crate) fn deliver(&mut self, request: Request) {
        self.under_way -= 1;
        if self.under_way == 0 {
            self.moving = None;
        }
        self.exclusive = request.exclusive || self.holders.is_empty();
        if self.exclusive {
            self.holders = CpuSet::default();
        }
        self.holders.insert(request.cpu);
    }
}
