//! The GPU libraries that the process has loaded, if any. Keystep links, loads and starts none.
//!
//! `library` finds their functions. `cuda`, `hip` and `level_zero` are each a [`Gpu`], which says
//! where an array lies, waits for the devices and copies from them.

mod cuda;
mod hip;
mod level_zero;
mod library;

use nix::libc::c_int;

/// Where an array lies.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// Host memory that the device may still be writing.
    Pinned,
    /// The library's handler of `SIGSEGV` brings it to the host when the host first reads it.
    Migrating,
    Device,
    /// On a device that Keystep cannot copy from.
    OutOfReach,
}

/// The error is the library's own status code.
type Status = Result<(), c_int>;

/// Any thread may call these, whichever device or context it has, and it keeps that.
pub(super) trait Gpu {
    fn name(&self) -> &'static str;
    /// Nothing for memory that the library does not know.
    fn place_of(&self, address: *const u8) -> Option<Place>;
    /// Whether kernels can write memory that the library does not know, such as `malloc`'s.
    fn reaches_all_memory(&self) -> bool;
    /// Waits for the work on all devices that the process uses.
    fn synchronize(&mut self) -> Status;
    /// Comes after that, and waits for whatever else may write to this address.
    fn wait_for_owner(&mut self, _address: *const u8) -> Status {
        Ok(())
    }
    /// # Safety
    ///
    /// `from` must lie in [`Place::Device`], and be as long as `to`.
    unsafe fn copy(&self, from: *const u8, to: &mut [u8]) -> Status;
}

fn checked(status: c_int) -> Status {
    if status == 0 { Ok(()) } else { Err(status) }
}

/// A library, and how this step's wait for its devices has ended.
pub(super) struct Found {
    pub gpu: Box<dyn Gpu>,
    wait: Option<Status>,
}

impl Found {
    fn wait_once(&mut self) -> Status {
        *self.wait.get_or_insert_with(|| self.gpu.synchronize())
    }

    pub fn wait_for(&mut self, address: *const u8) -> Status {
        self.wait_once()?;
        self.gpu.wait_for_owner(address)
    }
}

#[derive(Default)]
pub(super) struct Gpus {
    loads_seen: u64,
    found: Vec<Found>,
}

impl Gpus {
    /// Looks again if the process has loaded another library, as a solver may start its GPU late.
    pub fn begin_step(&mut self) {
        let loads = library::count_of_loads();
        if std::mem::replace(&mut self.loads_seen, loads) != loads {
            let libraries = library::candidates();
            let all = [cuda::find(&libraries), hip::find(&libraries), level_zero::find(&libraries)];
            self.found = all.into_iter().flatten().map(|gpu| Found { gpu, wait: None }).collect();
        }
        for found in &mut self.found {
            found.wait = None;
        }
    }

    /// Waits for the devices that can write any memory. The error has the library's name.
    pub fn wait_for_host_memory(&mut self) -> Result<(), (&'static str, c_int)> {
        for found in self.found.iter_mut().filter(|found| found.gpu.reaches_all_memory()) {
            found.wait_once().map_err(|status| (found.gpu.name(), status))?;
        }
        Ok(())
    }

    /// The library that knows an address, if it is not plain host memory.
    pub fn owner_of(&mut self, address: *const u8) -> Option<(&mut Found, Place)> {
        self.found.iter_mut().find_map(|found| {
            let place = found.gpu.place_of(address)?;
            Some((found, place))
        })
    }
}
