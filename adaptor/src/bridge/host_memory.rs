//! Makes sure that the solver's memory can be read: copies what is on a GPU, and tries the rest.

use super::gpu::{Gpu, Gpus, Place};
use crate::host::Process;
use nix::libc;
use std::collections::BTreeMap;
use std::io::{PipeReader, PipeWriter, Read};
use std::ops::Range;
use std::os::fd::AsRawFd;

#[derive(Default)]
pub(super) struct HostMemory {
    gpus: Gpus,
    /// The one that took the first step. A forked child has no GPU to wait for.
    process: Option<Process>,
    /// Why no memory at all can be read in this step.
    failed_wait: Option<String>,
    copies: Copies,
    /// Trying an array takes two system calls, so it ends with the first step whose arrays pass.
    is_trusted: bool,
    trial_pipe: Option<(PipeReader, PipeWriter)>,
}

/// Room on both sides of a copy. The members of an array of records span nearly the same bytes, and
/// so can share one copy.
const MARGIN: usize = 256;

/// The memory that device arrays are copied to. It is kept from step to step.
#[derive(Default)]
struct Copies {
    buffers: Vec<Vec<u8>>,
    used: usize,
    allocated: usize,
    budget: usize,
    /// This step's mirrors, by the address that each was first made for.
    made: BTreeMap<usize, Mirror>,
}

/// A buffer that stands for a stretch of the device's addresses.
struct Mirror {
    buffer: *mut u8,
    addresses: Range<usize>,
    /// The addresses that have been copied.
    filled: Range<usize>,
}

impl HostMemory {
    /// Ends the life of all copies. Those of this step may take `budget` bytes.
    ///
    /// A GPU that can write all memory is waited for here, before any reader looks at any of it.
    pub fn begin_step(&mut self, budget: usize) {
        self.gpus.begin_step();
        if self.process.get_or_insert_with(Process::this).is_this() {
            self.failed_wait = self.gpus.wait_for_host_memory().err().map(|(library, status)| {
                format!("can be written by a GPU, and waiting for that failed with the {library} error {status}")
            });
        }
        self.copies.used = 0;
        self.copies.made.clear();
        self.copies.budget = budget;
    }

    /// Returns the bytes that the step's copies take.
    pub fn end_reading(&mut self, was_sound: bool) -> usize {
        self.is_trusted |= self.trial_pipe.take().is_some() && was_sound;
        self.copies.free_unused();
        self.copies.allocated
    }

    /// Where the host can read these bytes until the next step begins. The error continues a
    /// sentence about the array.
    ///
    /// # Safety
    ///
    /// `address` must be that of `length` bytes, which is not 0.
    pub unsafe fn readable(
        &mut self,
        address: *const u8,
        length: usize,
    ) -> Result<*const u8, String> {
        if let Some(why) = &self.failed_wait {
            return Err(why.clone());
        }
        let Some((owner, place)) = self.gpus.owner_of(address) else {
            return match self.is_trusted || self.can_read(address, length) {
                true => Ok(address),
                false => Err(
                    "is in memory that cannot be read, and that no GPU library in this process \
                         knows; pass host or managed memory"
                        .into(),
                ),
            };
        };
        let waited = owner.wait_for(address);
        let gpu = &*owner.gpu;
        waited.map_err(|status| failure(gpu, "waiting for that", status))?;
        match place {
            Place::Pinned => Ok(address),
            Place::Migrating => {
                // One read brings the whole allocation. A system call that is given it would not.
                // SAFETY: the caller vouches for this byte, and the library handles the fault.
                unsafe { address.read_volatile() };
                Ok(address)
            }
            Place::Device => {
                let wanted = address as usize..address as usize + length;
                let mirror = self.copies.mirror_for(&wanted)?;
                // SAFETY: the caller vouches for the length.
                unsafe { mirror.fill(gpu, wanted) }
                    .map_err(|status| failure(gpu, "copying it", status))
            }
            Place::OutOfReach => Err(format!(
                "is in {}'s device memory, which cannot be read; pass shared or host memory",
                gpu.name()
            )),
        }
    }

    /// The kernel refuses to take a byte that this process would die of reading.
    fn can_read(&mut self, address: *const u8, length: usize) -> bool {
        if self.trial_pipe.is_none() {
            self.trial_pipe = std::io::pipe().ok();
        }
        let Some((reader, writer)) = &mut self.trial_pipe else { return true };
        let ends = [0, length - 1].map(|offset| libc::iovec {
            iov_base: address.wrapping_add(offset).cast_mut().cast(),
            iov_len: 1,
        });
        // SAFETY: the kernel checks the addresses.
        let taken = unsafe { libc::writev(writer.as_raw_fd(), ends.as_ptr(), 2) };
        match usize::try_from(taken) {
            Ok(taken) => reader.read_exact(&mut [0; 2][..taken]).is_err() || taken == 2,
            Err(_) => nix::errno::Errno::last() != nix::errno::Errno::EFAULT,
        }
    }
}

fn failure(gpu: &dyn Gpu, action: &str, status: libc::c_int) -> String {
    format!("is on a GPU, and {action} failed with the {} error {status}", gpu.name())
}

impl Mirror {
    fn can_take(&self, wanted: &Range<usize>) -> bool {
        let has_room = self.addresses.start <= wanted.start && wanted.end <= self.addresses.end;
        // Else the bytes between the two might belong to no array.
        let overlaps = wanted.start < self.filled.end && self.filled.start < wanted.end;
        has_room && overlaps
    }

    fn on_host(&self, address: usize) -> *mut u8 {
        self.buffer.wrapping_add(address - self.addresses.start)
    }

    /// Copies what it lacks of `wanted`, and says where that starts on the host.
    ///
    /// # Safety
    ///
    /// `wanted` must be device memory for which `mirror_for` has given this mirror.
    unsafe fn fill(
        &mut self,
        gpu: &dyn Gpu,
        wanted: Range<usize>,
    ) -> Result<*const u8, libc::c_int> {
        for lacking in [wanted.start..self.filled.start, self.filled.end..wanted.end] {
            if lacking.is_empty() {
                continue;
            }
            // SAFETY: these bytes lie within the buffer, and have not been lent yet.
            unsafe {
                let to = std::slice::from_raw_parts_mut(self.on_host(lacking.start), lacking.len());
                gpu.copy(lacking.start as *const u8, to)?;
            }
        }
        self.filled = self.filled.start.min(wanted.start)..self.filled.end.max(wanted.end);
        Ok(self.on_host(wanted.start))
    }
}

impl Copies {
    fn mirror_for(&mut self, wanted: &Range<usize>) -> Result<&mut Mirror, String> {
        let below = self.made.range(..=wanted.start).next_back();
        let above = self.made.range(wanted.start..).next();
        let fitting = below.into_iter().chain(above).find(|(_, mirror)| mirror.can_take(wanted));
        if let Some((&start, _)) = fitting {
            return Ok(self.made.get_mut(&start).expect("it was just found"));
        }
        let addresses = wanted.start.saturating_sub(MARGIN)..wanted.end + MARGIN;
        let buffer = self.next_buffer(addresses.len())?;
        let mirror = Mirror { buffer, addresses, filled: wanted.start..wanted.start };
        self.made.remove(&wanted.start);
        Ok(self.made.entry(wanted.start).or_insert(mirror))
    }

    fn next_buffer(&mut self, length: usize) -> Result<*mut u8, String> {
        if self.buffers.get(self.used).is_none_or(|buffer| buffer.len() != length) {
            // The mesh has changed, so the later buffers are unlikely to fit either.
            self.free_unused();
            let megabytes = |bytes: usize| bytes as f64 / f64::from(1 << 20);
            if self.allocated + length > self.budget {
                return Err(format!(
                    "is on a GPU, and its copy would bring those of this step to {:.3} MB where \"memory_mb\" allows {:.3}",
                    megabytes(self.allocated + length),
                    megabytes(self.budget)
                ));
            }
            let mut buffer = Vec::new();
            buffer.try_reserve_exact(length).map_err(|_| {
                format!("is on a GPU, and {length} bytes for its copy cannot be allocated")
            })?;
            buffer.resize(length, 0);
            self.buffers.push(buffer);
            self.allocated += length;
        }
        self.used += 1;
        Ok(self.buffers[self.used - 1].as_mut_ptr())
    }

    fn free_unused(&mut self) {
        self.allocated -= self.buffers.drain(self.used..).map(|buffer| buffer.len()).sum::<usize>();
    }
}
