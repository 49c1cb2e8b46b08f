//! Intel's Level Zero, which SYCL and OpenMP run on there. It is only asked where an array lies.
//!
//! Waiting and copying need the solver's own queues and context, which nothing hands out. So the
//! solver waits, and passes memory that the host can read.

use super::library::Library;
use super::{Gpu, Place, Status, checked};
use nix::libc::c_int;
use std::sync::OnceLock;

type Handle = usize;

const CONTEXT_DESC: u32 = 0xd;
const MEMORY_ALLOCATION_PROPERTIES: u32 = 0x17;
const MEMORY_TYPE_DEVICE: u32 = 2;
const MEMORY_TYPE_SHARED: u32 = 3;
const UNSUPPORTED_FEATURE: c_int = 0x7800_0003;

/// One for each driver. Intel's driver tells any context of all the process's allocations. They
/// are never destroyed, as the driver may be gone before the adaptor is.
static CONTEXTS: OnceLock<Vec<Handle>> = OnceLock::new();

struct LevelZero {
    drivers: unsafe extern "C" fn(&mut u32, *mut Handle) -> c_int,
    create_context: unsafe extern "C" fn(Handle, &ContextDescription, &mut Handle) -> c_int,
    properties: unsafe extern "C" fn(Handle, *const u8, &mut Properties, *mut Handle) -> c_int,
}

/// `ze_context_desc_t`.
#[repr(C)]
struct ContextDescription {
    structure: u32,
    next: usize,
    flags: u32,
}

/// `ze_memory_allocation_properties_t`.
#[repr(C)]
#[derive(Default)]
struct Properties {
    structure: u32,
    next: usize,
    kind: u32,
    id: u64,
    page_size: u64,
}

pub(super) fn find(libraries: &[Library]) -> Option<Box<dyn Gpu>> {
    Some(Box::new(libraries.iter().find_map(LevelZero::within)?))
}

impl LevelZero {
    fn within(library: &Library) -> Option<Self> {
        // SAFETY: these are the signatures of `ze_api.h`.
        unsafe {
            Some(Self {
                drivers: library.function(c"zeDriverGet")?,
                create_context: library.function(c"zeContextCreate")?,
                properties: library.function(c"zeMemGetAllocProperties")?,
            })
        }
    }

    /// Nothing until the process has started Level Zero.
    fn contexts(&self) -> Option<&'static [Handle]> {
        if let Some(contexts) = CONTEXTS.get() {
            return Some(contexts);
        }
        let mut drivers = [0; 8];
        let mut count = 0;
        // SAFETY: the first call only counts, and the second is told how much room there is.
        unsafe {
            checked((self.drivers)(&mut count, std::ptr::null_mut())).ok()?;
            count = count.min(drivers.len() as u32);
            checked((self.drivers)(&mut count, drivers.as_mut_ptr()))
                .ok()
                .filter(|()| count > 0)?;
        }
        let context_of = |&driver: &Handle| {
            let description = ContextDescription { structure: CONTEXT_DESC, next: 0, flags: 0 };
            let mut context = 0;
            // SAFETY: the handle has just come from the loader.
            let status = unsafe { (self.create_context)(driver, &description, &mut context) };
            (status == 0).then_some(context)
        };
        let drivers = drivers.iter().take(count as usize);
        Some(CONTEXTS.get_or_init(|| drivers.filter_map(context_of).collect()))
    }
}

impl Gpu for LevelZero {
    fn name(&self) -> &'static str {
        "Level Zero"
    }

    fn place_of(&self, address: *const u8) -> Option<Place> {
        self.contexts()?.iter().find_map(|&context| {
            let mut found =
                Properties { structure: MEMORY_ALLOCATION_PROPERTIES, ..Properties::default() };
            // SAFETY: the context is alive, and any address may be asked about.
            let status =
                unsafe { (self.properties)(context, address, &mut found, std::ptr::null_mut()) };
            match checked(status).map(|()| found.kind) {
                Ok(MEMORY_TYPE_SHARED) => Some(Place::Migrating),
                Ok(MEMORY_TYPE_DEVICE) => Some(Place::OutOfReach),
                _ => None,
            }
        })
    }

    fn reaches_all_memory(&self) -> bool {
        false
    }

    fn synchronize(&mut self) -> Status {
        Ok(())
    }

    unsafe fn copy(&self, _: *const u8, _: &mut [u8]) -> Status {
        Err(UNSUPPORTED_FEATURE)
    }
}
