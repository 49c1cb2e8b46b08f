//! `libkeystep_read`: a stored run for Python. It links no MPI, so any ParaView can load it.
//!
//! Its only caller is `python/keystep/_stored/library.py`, and it may change in any release. That
//! puts a short `question` as JSON, with buffers for numbers, and gets an `answer`. A step is lent
//! in two calls: the first decodes it and gives its `description` as tables, and the second copies
//! each array of the `lent_step` into memory that NumPy or VTK has allocated, and so owns.
//!
//! Any number of threads may call at once, and so may a process that has been forked: see `workers`
//! and `pool`.

mod answer;
mod cube;
mod description;
mod lent_step;
mod particles;
mod pool;
mod probe;
mod question;
mod workers;

use crate::panics::guard;
use crate::{ErrorKind, Result};
use answer::Answer;
use question::Reader;
use std::ffi::{CStr, c_char};

/// Bytes that one side lends to the other.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Buffer {
    start: *mut u8,
    length: usize,
}

impl Buffer {
    fn of(bytes: &[u8]) -> Self {
        Self { start: bytes.as_ptr().cast_mut(), length: bytes.len() }
    }

    /// # Safety
    ///
    /// `first` must point to `count` buffers, which are writable, do not overlap, and are left alone
    /// for `'a`. One without a length needs no address.
    unsafe fn borrow_all<'a>(first: *const Self, count: usize) -> Result<Vec<&'a mut [u8]>> {
        let borrow = |nth| {
            // SAFETY: the caller vouches for it.
            unsafe {
                match first.add(nth).read() {
                    Self { length: 0, .. } => &mut [][..],
                    Self { start, length } => std::slice::from_raw_parts_mut(start, length),
                }
            }
        };
        Ok(keystep_core::mesh::try_collect((0..count).map(borrow))?)
    }
}

/// The numbers in a buffer.
fn numbers<T: bytemuck::Pod>(buffer: &mut [u8]) -> Result<&mut [T]> {
    if buffer.is_empty() {
        return Ok(&mut []);
    }
    bytemuck::try_cast_slice_mut(buffer)
        .map_err(|cause| ErrorKind::Internal.error(format!("a buffer does not fit: {cause}")))
}

/// # Safety
///
/// `directory` must end with a zero byte.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn keystep_read_new(directory: *const c_char) -> Box<Reader> {
    crate::start_logging();
    // SAFETY: the caller vouches for it.
    let directory = unsafe { CStr::from_ptr(directory) };
    Box::new(Reader::new(crate::disk::path_of_bytes(directory.to_bytes())))
}

#[unsafe(no_mangle)]
pub extern "C" fn keystep_read_free(reader: Box<Reader>) {
    drop(reader);
}

/// # Safety
///
/// `question` must end with a zero byte. For the buffers, see [`Buffer::borrow_all`].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn keystep_read_ask(
    reader: &Reader,
    question: *const c_char,
    buffers: *const Buffer,
    count: usize,
) -> Box<Answer> {
    boxed(|| {
        // SAFETY: the caller vouches for both.
        let (question, mut buffers) =
            unsafe { (CStr::from_ptr(question), Buffer::borrow_all(buffers, count)?) };
        let question = serde_json::from_slice(question.to_bytes())
            .map_err(|cause| ErrorKind::Config.error(cause.to_string()))?;
        reader.answer(question, &mut buffers)
    })
}

/// Fills one buffer for each array of the step that an answer describes, but for empty ones. With
/// `by_component`, each component is whole before the next begins.
///
/// # Safety
///
/// See [`Buffer::borrow_all`].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn keystep_read_copy(
    answer: &Answer,
    buffers: *const Buffer,
    count: usize,
    by_component: bool,
) -> Box<Answer> {
    boxed(|| {
        let step =
            answer.step.as_ref().ok_or_else(|| ErrorKind::Internal.error("no step is lent"))?;
        // SAFETY: the caller vouches for it.
        step.copy_into(unsafe { Buffer::borrow_all(buffers, count)? }, by_component)?;
        Ok(Answer::value(&()))
    })
}

/// The JSON, and then each table. They last as long as the answer. Past the last, it has no address.
#[unsafe(no_mangle)]
pub extern "C" fn keystep_read_part(answer: &Answer, nth: usize) -> Buffer {
    let part = std::iter::once(&answer.json).chain(&answer.tables).nth(nth);
    part.map_or(Buffer { start: std::ptr::null_mut(), length: 0 }, |bytes| Buffer::of(bytes))
}

#[unsafe(no_mangle)]
pub extern "C" fn keystep_read_forget(answer: Box<Answer>) {
    drop(answer);
}

fn boxed(work: impl FnOnce() -> Result<Answer>) -> Box<Answer> {
    Box::new(guard(work).unwrap_or_else(|error| Answer::failure(&error.message)))
}
