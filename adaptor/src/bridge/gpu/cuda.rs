//! CUDA, through the driver's interface, which every version of the runtime is built on.
//!
//! Unlike the runtime, the driver gives a thread no context by itself. So each call that needs one
//! borrows it. Before the process has called `cuInit`, all calls fail and start nothing.

use super::library::Library;
use super::{Gpu, Place, Status, checked};
use nix::libc::{c_int, c_uint, c_void};

/// `CUcontext`, or 0 for none.
type Context = usize;
type Device = c_int;

const POINTER_CONTEXT: c_int = 1;
const POINTER_MEMORY_TYPE: c_int = 2;
const POINTER_DEVICE_ORDINAL: c_int = 9;
const MEMORY_TYPE_HOST: c_uint = 1;
const DEVICE_PAGEABLE_MEMORY_ACCESS: c_int = 88;
const INVALID_CONTEXT: c_int = 201;

struct Cuda {
    driver: Driver,
    /// The contexts that this step has waited for.
    waited: Vec<Context>,
}

struct Driver {
    pointer_attribute: unsafe extern "C" fn(*mut c_void, c_int, u64) -> c_int,
    copy: unsafe extern "C" fn(*mut u8, u64, usize) -> c_int,
    synchronize: extern "C" fn() -> c_int,
    current_context: extern "C" fn(&mut Context) -> c_int,
    push_context: unsafe extern "C" fn(Context) -> c_int,
    pop_context: extern "C" fn(&mut Context) -> c_int,
    device_count: extern "C" fn(&mut c_int) -> c_int,
    device: extern "C" fn(&mut Device, c_int) -> c_int,
    device_attribute: extern "C" fn(&mut c_int, c_int, Device) -> c_int,
    primary_state: extern "C" fn(Device, &mut c_uint, &mut c_int) -> c_int,
    retain_primary: extern "C" fn(&mut Context, Device) -> c_int,
    release_primary: extern "C" fn(Device) -> c_int,
}

pub(super) fn find(libraries: &[Library]) -> Option<Box<dyn Gpu>> {
    let driver = libraries.iter().find_map(Driver::within)?;
    Some(Box::new(Cuda { driver, waited: Vec::new() }))
}

impl Driver {
    fn within(library: &Library) -> Option<Self> {
        // SAFETY: these are the signatures of `cuda.h`.
        unsafe {
            Some(Self {
                pointer_attribute: library.function(c"cuPointerGetAttribute")?,
                copy: library.function(c"cuMemcpyDtoH_v2")?,
                synchronize: library.function(c"cuCtxSynchronize")?,
                current_context: library.function(c"cuCtxGetCurrent")?,
                push_context: library.function(c"cuCtxPushCurrent_v2")?,
                pop_context: library.function(c"cuCtxPopCurrent_v2")?,
                device_count: library.function(c"cuDeviceGetCount")?,
                device: library.function(c"cuDeviceGet")?,
                device_attribute: library.function(c"cuDeviceGetAttribute")?,
                primary_state: library.function(c"cuDevicePrimaryCtxGetState")?,
                retain_primary: library.function(c"cuDevicePrimaryCtxRetain")?,
                release_primary: library
                    .function(c"cuDevicePrimaryCtxRelease_v2")
                    .or_else(|| library.function(c"cuDevicePrimaryCtxRelease"))?,
            })
        }
    }

    fn current(&self) -> Option<Context> {
        let mut context = 0;
        ((self.current_context)(&mut context) == 0 && context != 0).then_some(context)
    }

    fn ordinals(&self) -> std::ops::Range<c_int> {
        let mut count = 0;
        if (self.device_count)(&mut count) == 0 { 0..count } else { 0..0 }
    }

    fn device_at(&self, ordinal: c_int) -> Option<Device> {
        let mut device = 0;
        ((self.device)(&mut device, ordinal) == 0).then_some(device)
    }

    /// The context that the runtime uses for a device, if the process has started it. Starting one
    /// would take hundreds of megabytes on what may be another rank's GPU.
    fn started_primary(&self, ordinal: c_int) -> Option<Context> {
        let device = self.device_at(ordinal)?;
        let (mut is_active, mut context) = (0, 0);
        checked((self.primary_state)(device, &mut 0, &mut is_active)).ok()?;
        if is_active == 0 {
            return None;
        }
        checked((self.retain_primary)(&mut context, device)).ok()?;
        // The solver's own hold keeps it alive.
        (self.release_primary)(device);
        Some(context)
    }

    fn started_primaries(&self) -> impl Iterator<Item = Context> {
        self.ordinals().filter_map(|ordinal| self.started_primary(ordinal))
    }

    fn in_context(&self, context: Context, call: impl FnOnce() -> c_int) -> Status {
        // SAFETY: every context here has come from the driver, during this call of the solver's.
        checked(unsafe { (self.push_context)(context) })?;
        let status = call();
        (self.pop_context)(&mut 0);
        checked(status)
    }

    /// # Safety
    ///
    /// `T` must be the attribute's type.
    unsafe fn attribute<T: Default>(&self, attribute: c_int, address: *const u8) -> Option<T> {
        let mut answer = T::default();
        // SAFETY: the caller vouches for the type, and any address may be asked about.
        let mut ask = || unsafe {
            (self.pointer_attribute)((&raw mut answer).cast(), attribute, address as u64)
        };
        match ask() {
            INVALID_CONTEXT => self.in_context(self.started_primaries().next()?, ask).ok()?,
            status => checked(status).ok()?,
        }
        Some(answer)
    }

    /// Memory from a pool, as `cudaMallocAsync` gives it, has a device but no context.
    fn owner_of(&self, address: *const u8) -> Option<Context> {
        // SAFETY: these are the types of the two attributes.
        unsafe {
            let own = self.attribute::<Context>(POINTER_CONTEXT, address).filter(|&one| one != 0);
            own.or_else(|| self.started_primary(self.attribute(POINTER_DEVICE_ORDINAL, address)?))
        }
    }
}

impl Cuda {
    fn wait_once_for(&mut self, context: Context) -> Status {
        if !self.waited.contains(&context) {
            self.driver.in_context(context, || (self.driver.synchronize)())?;
            self.waited.push(context);
        }
        Ok(())
    }
}

impl Gpu for Cuda {
    fn name(&self) -> &'static str {
        "CUDA"
    }

    fn place_of(&self, address: *const u8) -> Option<Place> {
        // SAFETY: this attribute is an unsigned int.
        match unsafe { self.driver.attribute::<c_uint>(POINTER_MEMORY_TYPE, address) }? {
            0 => None,
            MEMORY_TYPE_HOST => Some(Place::Pinned),
            _ => Some(Place::Device),
        }
    }

    fn reaches_all_memory(&self) -> bool {
        let driver = &self.driver;
        driver.ordinals().filter_map(|ordinal| driver.device_at(ordinal)).any(|device| {
            let mut answer = 0;
            (driver.device_attribute)(&mut answer, DEVICE_PAGEABLE_MEMORY_ACCESS, device);
            answer != 0
        })
    }

    fn synchronize(&mut self) -> Status {
        self.waited.clear();
        let contexts: Vec<_> =
            self.driver.started_primaries().chain(self.driver.current()).collect();
        contexts.into_iter().try_for_each(|context| self.wait_once_for(context))
    }

    fn wait_for_owner(&mut self, address: *const u8) -> Status {
        self.driver.owner_of(address).map_or(Ok(()), |context| self.wait_once_for(context))
    }

    unsafe fn copy(&self, from: *const u8, to: &mut [u8]) -> Status {
        let driver = &self.driver;
        let context = driver.owner_of(from).or(self.waited.last().copied());
        // SAFETY: the caller vouches for `from`.
        let copy = || unsafe { (driver.copy)(to.as_mut_ptr(), from as u64, to.len()) };
        driver.in_context(context.ok_or(INVALID_CONTEXT)?, copy)
    }
}
