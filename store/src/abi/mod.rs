//! `libkeystep_read.so`: a stored run for Python. It links no MPI, so any ParaView can load it.
//!
//! Its only caller is `python/keystep/_stored/library.py`, and it may change in any release. That
//! sends a [`Question`] as JSON, and gets JSON and a block of bytes.

mod question;

use question::{Answer, Question, Reader};
use std::ffi::{CStr, c_char};

/// Lent until the next call with the same reader.
#[repr(C)]
pub struct Lent {
    json: *const u8,
    json_length: usize,
    bytes: *const u8,
    bytes_length: usize,
}

pub struct Handle {
    reader: Reader,
    answer: Answer,
}

/// # Safety
///
/// `directory` must end with a zero byte.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn keystep_read_new(directory: *const c_char) -> Box<Handle> {
    crate::start_logging();
    // SAFETY: the caller vouches for it.
    let directory = crate::disk::path_of_bytes(unsafe { CStr::from_ptr(directory) }.to_bytes());
    Box::new(Handle { reader: Reader::new(directory), answer: Answer::default() })
}

/// # Safety
///
/// `question` must end with a zero byte.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn keystep_read_ask(handle: &mut Handle, question: *const c_char) -> Lent {
    // SAFETY: the caller vouches for it.
    let question = unsafe { CStr::from_ptr(question) };
    keystep_read_forget(handle);
    handle.answer = match serde_json::from_slice::<Question>(question.to_bytes()) {
        Ok(question) => handle.reader.answer(question),
        Err(cause) => Answer::failure(&cause.to_string()),
    };
    let Answer { json, bytes } = &handle.answer;
    Lent {
        json: json.as_ptr(),
        json_length: json.len(),
        bytes: bytes.as_ptr(),
        bytes_length: bytes.len(),
    }
}

/// Frees what the last answer has lent.
#[unsafe(no_mangle)]
pub extern "C" fn keystep_read_forget(handle: &mut Handle) {
    handle.answer = Answer::default();
}

#[unsafe(no_mangle)]
pub extern "C" fn keystep_read_free(handle: Box<Handle>) {
    drop(handle);
}
