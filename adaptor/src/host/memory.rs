//! How much of the host's memory Keystep may take, and what it does when there is none.

use super::free_memory::System;
use keystep_store::config::Config;
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};

/// Leaves most of what is free to a solver whose mesh still grows.
const SHARE_OF_FREE: u64 = 4;
/// Where the system does not say what is free.
const UNKNOWN: u64 = 256 << 20;

/// Rust's default for a thread.
const STACK_BYTES: u64 = 2 << 20;
/// The address space that glibc's `malloc` sets aside for each thread, however little that uses.
const ARENA_BYTES: u64 = 64 << 20;
/// Rank 0 writes the record, publishes steps and watches the disk besides.
const WORKERS_ON_RANK_0: u64 = 6;
const WORKERS_ON_OTHER_RANKS: u64 = 2;

/// Bytes for one rank.
pub fn budget(config: &Config, rank: usize, ranks_on_node: usize) -> usize {
    if let Some(megabytes) = config.save.memory_mb {
        return (megabytes * f64::from(1 << 20)) as usize;
    }
    let of_node = System::this().free().map(|free| free / SHARE_OF_FREE / ranks_on_node as u64);
    // The limits of `ulimit` are each process's own, so the ranks do not share them.
    let threads = Threads::of(config, rank);
    let of_addresses = share_of_addresses()
        .map(|share| share.saturating_sub(threads.stacks() + threads.arenas_within(share)));
    let of_data = share_under(Resource::RLIMIT_DATA, "VmData:")
        .map(|share| share.saturating_sub(threads.stacks()));
    let of_process = [of_addresses, of_data].into_iter().flatten();
    of_process.fold(of_node.unwrap_or(UNKNOWN), u64::min) as usize
}

/// Comes before Keystep starts its threads. Under a tight `ulimit -v` their arenas alone would take
/// the solver's room, so they get none. glibc has that switch only for the whole process.
pub fn prepare_for_threads(config: &Config, rank: usize) {
    let threads = Threads::of(config, rank);
    if share_of_addresses().is_some_and(|share| threads.arenas_within(share) == 0) {
        #[cfg(target_env = "gnu")]
        // SAFETY: it takes two numbers, and the arenas that exist stay as they are.
        unsafe {
            nix::libc::mallopt(nix::libc::M_ARENA_MAX, 1);
        }
    }
}

/// How many Keystep starts on a rank.
struct Threads(u64);

impl Threads {
    fn of(config: &Config, rank: usize) -> Self {
        let workers = if rank == 0 { WORKERS_ON_RANK_0 } else { WORKERS_ON_OTHER_RANKS };
        let pool_size = if config.threads > 1 { config.threads as u64 } else { 0 };
        // The responses have a pool of threads, and so has the history.
        let pools = u64::from(config.has_key_steps()) + u64::from(config.history.is_some());
        let coder = config.history.as_ref().is_some_and(|history| history.background);
        Self(workers + u64::from(coder) + pools * pool_size)
    }

    fn stacks(&self) -> u64 {
        self.0 * STACK_BYTES
    }

    /// None at all, if they would take more than half of Keystep's share of the address space.
    fn arenas_within(&self, share: u64) -> u64 {
        let arenas = self.0 * ARENA_BYTES;
        if arenas <= share / 2 { arenas } else { 0 }
    }
}

fn share_of_addresses() -> Option<u64> {
    share_under(Resource::RLIMIT_AS, "VmSize:")
}

/// Keystep's share of what a limit leaves. `used` is the line of the process's status that it limits.
fn share_under(resource: Resource, used: &str) -> Option<u64> {
    let (limit, _) = getrlimit(resource).ok().filter(|&(soft, _)| soft != RLIM_INFINITY)?;
    Some(limit.saturating_sub(System::this().used_by_process(used).unwrap_or(0)) / SHARE_OF_FREE)
}
