//! What C++ sees of the adaptor.
//!
//! C++ describes a step in flat lists. `borrow` checks them and makes a mesh over memory that
//! `host_memory` has found readable, and the `session` hands that to the run.

mod borrow;
mod gpu;
mod host_memory;
mod ranks;
mod session;

use keystep_core::reduce::merge_sums;
use session::{Session, open_session};

#[cxx::bridge(namespace = "keystep::bridge")]
pub mod ffi {
    #[derive(Clone, Copy)]
    enum Kind {
        Uniform,
        Rectilinear,
        Structured,
        Unstructured,
        Polydata,
    }

    /// As `keystep_core::mesh::Role`, which says what each is.
    #[derive(Clone, Copy)]
    enum Role {
        Cell,
        Point,
        Whole,
        CellFlags,
        PointFlags,
        CellMarks,
        PointMarks,
        FacesX,
        FacesY,
        FacesZ,
        Points,
        Connectivity,
        Offsets,
        CellTypes,
        FaceStream,
        FaceStarts,
    }

    /// A part of a step's text.
    #[derive(Clone, Copy)]
    struct Text {
        start: usize,
        length: usize,
    }

    /// Nothing in it has been checked.
    struct PieceSpec {
        kind: Kind,
        /// See `keystep_core::mesh::Mesh::add_piece_at`.
        path: Text,
        /// -1 if it is not an AMR patch, and -2 if that is not known.
        level: i32,
        origin: [f64; 3],
        spacing: [f64; 3],
        cells: [i64; 3],
        ghost_layers: i32,
        /// How many of the next arrays are this piece's.
        arrays: usize,
    }

    struct ArraySpec {
        role: Role,
        /// It adds components to the array before it.
        continues_field: bool,
        name: Text,
        /// These four are as in `keystep_core::mesh::Traits`.
        component_names: Text,
        attributes: u16,
        is_id: bool,
        strings_a_tuple: usize,
        /// Zero, or the bits of a `keystep_core::mesh::Staggering` for a field with the role `Cell`.
        face_axes: u8,
        /// As `keystep::Type`.
        scalar: i32,
        data: *const u8,
        tuples: usize,
        components: i32,
        stride: usize,
        row_pitch: usize,
        plane_pitch: usize,
    }

    struct StepSpec<'a> {
        pieces: &'a [PieceSpec],
        arrays: &'a [ArraySpec],
        /// The field data of the mesh as a whole.
        mesh_arrays: &'a [ArraySpec],
        /// In UTF-8.
        text: &'a [u8],
        /// Why the mesh could not be described, or empty.
        failure: &'a [u8],
        cycle: i64,
        time: f64,
        last: bool,
        flush: bool,
        extra_bytes: usize,
    }

    struct SavedStep {
        step: u64,
        cycle: i64,
    }

    #[derive(Default)]
    struct Outcome {
        is_taken: bool,
        step: u64,
        held_from: u64,
        saved: Vec<SavedStep>,
    }

    struct Channel {
        name: String,
        fields: Vec<String>,
        unreadable_type: String,
    }

    struct Readable {
        address: *const u8,
        /// Why there is none, as the rest of a sentence about the array.
        refusal: String,
    }

    unsafe extern "C++" {
        include!("keystep_bridge/ranks.hpp");

        type Ranks;
        fn rank(&self) -> usize;
        fn size(&self) -> usize;
        /// These four are false after a failure.
        fn reduce(&self, numbers: &mut [f64], additive: bool) -> bool;
        fn broadcast(&self, words: &mut [i64]) -> bool;
        fn gather_sizes(&self, own: i32, all: &mut [i32]) -> bool;
        fn gather(&self, own: &[u8], sizes: &[i32], all: &mut [u8]) -> bool;
        fn trouble(&self) -> &[u8];
        fn forget_trouble(&self);
    }

    extern "Rust" {
        type Session;

        /// `failure`, unless empty, is why the caller has no config to give.
        fn open_session(
            ranks: UniquePtr<Ranks>,
            source: &[u8],
            is_path: bool,
            failure: &[u8],
        ) -> Box<Session>;
        /// Empty while there is none. After one, the other calls do nothing.
        fn setup_error(&self) -> &str;
        fn disables_on_setup_error(&self) -> bool;
        fn forward(&self) -> &str;
        fn uses_field(&self, name: &str) -> bool;
        fn names_field(&self, name: &str) -> bool;
        fn agree(&mut self, failure: &[u8]);
        fn report(&self, kind: &str, cycle: i64, message: &str);
        /// Reports what cannot be saved, unless the config would not have saved that name.
        fn report_unsaved(&self, name: &str, cycle: i64, what: &str);
        fn choose_channel(&mut self, offered: Vec<Channel>) -> String;
        /// Time that the caller has taken outside `begin_step` and `step`, and what lies between.
        fn add_seconds(&mut self, seconds: f64);
        /// Comes before the mesh is read.
        fn begin_step(&mut self);
        /// Where a reader can find these bytes, which may be on a GPU, until the next step begins.
        unsafe fn readable(&mut self, address: *const u8, length: usize) -> Readable;
        /// Each array's `data` must point to as many tuples as it says, or be null.
        unsafe fn step(&mut self, spec: &StepSpec) -> Outcome;
        fn flush(&mut self);
        fn finalize(&mut self) -> Outcome;
        /// These three are those of `Run`.
        fn flush_alone(&mut self);
        fn leave(&mut self) -> bool;
        fn say_farewell(&mut self);
        fn faults(&self) -> Vec<String>;

        fn merge_sums(from: &[f64], into: &mut [f64]);
        fn is_utf8(bytes: &[u8]) -> bool;
    }
}

fn is_utf8(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok()
}
