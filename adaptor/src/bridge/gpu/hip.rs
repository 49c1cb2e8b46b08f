//! HIP, asked so that the solver notices nothing of it.
//!
//! Any call of HIP starts ROCm, so none is made until the solver has done that. HIP also keeps a
//! last error for each thread, which up to ROCm 6 even a call that succeeds overwrites. While the
//! solver has one that it has not looked at, the calls are made on another thread.

use super::library::Library;
use super::{Gpu, Place, Status, checked};
use crate::faults::Inbox;
use crate::host::{Process, Worker};
use nix::libc::{c_int, c_void};
use std::cell::OnceCell;
use std::sync::mpsc;

const DEVICE_TO_HOST: c_int = 2;
const NO_DEVICE: c_int = 100;
/// With XNACK, as on an MI300A, the GPUs can write all of the process's memory.
const HSA_SVM_ACCESSIBLE_BY_DEFAULT: c_int = 0x202;
const HSA_NOT_INITIALIZED: c_int = 0x100B;

/// `hsa_system_get_info`, of the runtime below HIP. Unlike HIP's functions, it starts nothing.
type SystemInfo = unsafe extern "C" fn(c_int, *mut c_void) -> c_int;

struct Hip {
    runtime: Runtime,
    /// Nothing where HIP runs on something other than ROCm.
    system_info: Option<SystemInfo>,
    other_thread: OnceCell<Option<(Worker<()>, Process)>>,
}

#[derive(Clone, Copy)]
struct Runtime {
    attributes: extern "C" fn(&mut Attributes, usize) -> c_int,
    copy: unsafe extern "C" fn(usize, usize, usize, c_int) -> c_int,
    synchronize: extern "C" fn() -> c_int,
    device_count: extern "C" fn(&mut c_int) -> c_int,
    current_device: extern "C" fn(&mut c_int) -> c_int,
    set_device: extern "C" fn(c_int) -> c_int,
    peek_at_error: extern "C" fn() -> c_int,
    take_error: extern "C" fn() -> c_int,
}

/// `hipPointerAttribute_t`. The numbers for its kinds differ between versions of ROCm.
#[repr(C)]
#[derive(Default)]
struct Attributes {
    kind: c_int,
    device: c_int,
    device_address: usize,
    host_address: usize,
    is_managed: c_int,
    room_to_grow: [u64; 16],
}

pub(super) fn find(libraries: &[Library]) -> Option<Box<dyn Gpu>> {
    let runtime = libraries.iter().find_map(Runtime::within)?;
    // SAFETY: this is the signature of `hsa.h`.
    let system_info =
        libraries.iter().find_map(|library| unsafe { library.function(c"hsa_system_get_info") });
    Some(Box::new(Hip { runtime, system_info, other_thread: OnceCell::new() }))
}

impl Runtime {
    fn within(library: &Library) -> Option<Self> {
        // SAFETY: these are the signatures of `hip_runtime_api.h`, with addresses as numbers.
        unsafe {
            Some(Self {
                attributes: library.function(c"hipPointerGetAttributes")?,
                copy: library.function(c"hipMemcpy")?,
                synchronize: library.function(c"hipDeviceSynchronize")?,
                device_count: library.function(c"hipGetDeviceCount")?,
                current_device: library.function(c"hipGetDevice")?,
                set_device: library.function(c"hipSetDevice")?,
                peek_at_error: library.function(c"hipPeekAtLastError")?,
                take_error: library.function(c"hipGetLastError")?,
            })
        }
    }

    fn attributes_of(&self, address: usize) -> Result<Attributes, c_int> {
        let mut found = Attributes::default();
        checked((self.attributes)(&mut found, address)).map(|()| found)
    }

    /// A thread that has chosen no device has device 0, which may be another rank's.
    fn on_device(&self, device: c_int, call: impl FnOnce() -> c_int) -> Status {
        let mut before = 0;
        checked((self.current_device)(&mut before))?;
        if before == device {
            return checked(call());
        }
        checked((self.set_device)(device))?;
        let status = call();
        (self.set_device)(before);
        checked(status)
    }
}

impl Hip {
    /// Whether the GPUs can write all memory. Nothing if ROCm has not been started.
    fn ask_hsa(&self) -> Option<bool> {
        let Some(system_info) = self.system_info else { return Some(false) };
        let mut flag = 0u64;
        // SAFETY: there is room for a flag.
        let status = unsafe { system_info(HSA_SVM_ACCESSIBLE_BY_DEFAULT, (&raw mut flag).cast()) };
        (status != HSA_NOT_INITIALIZED).then_some(status == 0 && flag != 0)
    }

    fn is_started(&self) -> bool {
        self.ask_hsa().is_some()
    }

    /// Makes calls, and leaves this thread's last error as it was.
    fn unnoticed<T: Send + 'static>(
        &self,
        calls: impl FnOnce(Runtime) -> Result<T, c_int> + Send + 'static,
    ) -> Result<T, c_int> {
        let runtime = self.runtime;
        let pending = (runtime.peek_at_error)();
        if pending == 0 {
            // The solver's next check would take a failure of these calls for its own.
            return calls(runtime).inspect_err(|_| _ = (runtime.take_error)());
        }
        let start = || Worker::start("keystep-hip", (), &Inbox::default()).ok();
        let thread = self.other_thread.get_or_init(|| Some((start()?, Process::this())));
        let (thread, _) = thread.as_ref().filter(|(_, maker)| maker.is_this()).ok_or(pending)?;
        let (answer, heard) = mpsc::channel();
        thread.post(move |()| _ = answer.send(calls(runtime)));
        heard.recv().unwrap_or(Err(pending))
    }
}

impl Gpu for Hip {
    fn name(&self) -> &'static str {
        "HIP"
    }

    fn place_of(&self, address: *const u8) -> Option<Place> {
        if !self.is_started() {
            return None;
        }
        let address = address as usize;
        let found = self.unnoticed(move |runtime| runtime.attributes_of(address)).ok()?;
        if found.device_address == 0 {
            None
        } else if found.host_address != 0 && found.is_managed == 0 {
            Some(Place::Pinned)
        } else {
            Some(Place::Device)
        }
    }

    fn reaches_all_memory(&self) -> bool {
        self.ask_hsa() == Some(true)
    }

    /// Waiting for a device on which the process has no stream makes none there.
    fn synchronize(&mut self) -> Status {
        let waited = self.unnoticed(|runtime| {
            let mut count = 0;
            checked((runtime.device_count)(&mut count))?;
            (0..count).try_for_each(|device| runtime.on_device(device, || (runtime.synchronize)()))
        });
        // On a node without GPUs, ROCm says that all of them can write all memory.
        if waited == Err(NO_DEVICE) { Ok(()) } else { waited }
    }

    unsafe fn copy(&self, from: *const u8, to: &mut [u8]) -> Status {
        let (from, length, to) = (from as usize, to.len(), to.as_mut_ptr() as usize);
        self.unnoticed(move |runtime| {
            // SAFETY: the caller vouches for `from`, and `to` stays borrowed until this has ended.
            let copy = || unsafe { (runtime.copy)(to, from, length, DEVICE_TO_HOST) };
            runtime.on_device(runtime.attributes_of(from)?.device, copy)
        })
    }
}
