//! Finds functions in the libraries that the process has already loaded.

use nix::libc::{self, c_int, c_void};
use std::ffi::{CStr, CString};

/// A GPU's library has one of these in the name of its file.
const TELLING_NAMES: [&str; 4] = ["cuda", "hip", "hsa-runtime", "ze_loader"];

/// A handle for `dlsym`. It is never closed, so that what was found in it stays loaded.
pub(super) struct Library(*mut c_void);

impl Library {
    /// # Safety
    ///
    /// `F` must be the type of the function of that name.
    pub unsafe fn function<F: Copy>(&self, name: &CStr) -> Option<F> {
        // SAFETY: the handle is open, and the caller vouches for the type.
        unsafe {
            let address = libc::dlsym(self.0, name.as_ptr());
            (!address.is_null()).then(|| std::mem::transmute_copy(&address))
        }
    }
}

/// The count rises whenever the process loads a library.
pub(super) fn count_of_loads() -> u64 {
    let mut loads = 0;
    for_each_library(|library| {
        loads = library.dlpi_adds;
        false
    });
    loads
}

/// The global symbols, and then each library with a telling name: a runtime loads its driver for
/// itself alone.
pub(super) fn candidates() -> Vec<Library> {
    let mut paths: Vec<CString> = Vec::new();
    for_each_library(|library| {
        if !library.dlpi_name.is_null() {
            // SAFETY: the loader's names end with a zero.
            paths.push(unsafe { CStr::from_ptr(library.dlpi_name) }.into());
        }
        true
    });
    let named = paths.iter().filter(|path| {
        let path = path.to_string_lossy();
        let file = path.rsplit('/').next().unwrap_or_default();
        TELLING_NAMES.iter().any(|name| file.contains(name))
    });
    // SAFETY: with this flag nothing is loaded, and so no code runs.
    let handles = named
        .map(|path| unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) });
    let handles = handles.filter(|handle| !handle.is_null());
    std::iter::once(libc::RTLD_DEFAULT).chain(handles).map(Library).collect()
}

/// Goes on while `visit` returns true.
fn for_each_library<F: FnMut(&libc::dl_phdr_info) -> bool>(mut visit: F) {
    unsafe extern "C" fn call<F: FnMut(&libc::dl_phdr_info) -> bool>(
        library: *mut libc::dl_phdr_info,
        _: usize,
        visit: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes a valid description, and the closure that it was given below.
        c_int::from(!unsafe { (*visit.cast::<F>())(&*library) })
    }
    // SAFETY: `visit` outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(call::<F>), (&raw mut visit).cast()) };
}
