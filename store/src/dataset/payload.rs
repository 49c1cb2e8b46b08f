//! An array on its way into a file or to Python: what describes it, and what yields its bytes.

use keystep_core::mesh::{CellBox, Field, Scalar, Staggering, Traits};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::rc::Rc;

/// Hands an array's bytes to its argument, in runs of whole tuples.
pub type Content<'a> = Box<dyn Fn(&mut dyn FnMut(&[u8])) + 'a>;

/// Lets serde take a [`Scalar`], by NumPy's name for it.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Scalar")]
pub enum ScalarName {
    #[serde(rename = "int8")]
    I8,
    #[serde(rename = "uint8")]
    U8,
    #[serde(rename = "int16")]
    I16,
    #[serde(rename = "uint16")]
    U16,
    #[serde(rename = "int32")]
    I32,
    #[serde(rename = "uint32")]
    U32,
    #[serde(rename = "int64")]
    I64,
    #[serde(rename = "uint64")]
    U64,
    #[serde(rename = "float32")]
    F32,
    #[serde(rename = "float64")]
    F64,
}

pub struct Payload<'a> {
    pub name: Cow<'a, str>,
    pub traits: Traits<'a>,
    pub units: Option<String>,
    /// Of the staggered field that it stands for.
    pub staggered: Option<StaggeredLabel>,
    pub scalar: Scalar,
    pub components: usize,
    pub tuples: usize,
    /// In bytes.
    pub size: usize,
    pub content: Content<'a>,
}

/// What a reader needs, to make a staggered field of its arrays again.
#[derive(Clone, Copy)]
pub struct StaggeredLabel {
    pub staggering: Staggering,
    pub fill: Option<f64>,
}

/// Boxes of tuples, in the order in which they are written.
pub type Boxes = Rc<Vec<CellBox>>;

impl<'a> Payload<'a> {
    pub fn list(name: &'a str, scalar: Scalar, tuples: usize, content: Content<'a>) -> Self {
        Self {
            name: name.into(),
            traits: Traits::default(),
            units: None,
            staggered: None,
            scalar,
            components: 1,
            tuples,
            size: tuples * scalar.size(),
            content,
        }
    }

    /// An array of one string.
    pub fn of_text(name: &'a str, text: &str) -> Self {
        let bytes = [text.as_bytes(), &[0]].concat();
        let size = bytes.len();
        Self {
            traits: Traits { strings_a_tuple: 1, ..Traits::default() },
            size,
            ..Self::list(name, Scalar::U8, 1, Box::new(move |take| take(&bytes)))
        }
    }

    /// Strings have none.
    pub fn set_units(&mut self, units: Option<&str>) {
        self.units = units.filter(|_| !self.traits.is_text()).map(String::from);
    }

    /// All of a field that is not on cells or points.
    pub fn of_whole(field: Field<'a>) -> Self {
        let tuples = match field.traits.strings_a_tuple {
            0 => field.arrays[0].shape[0],
            strings => text_of(field).iter().filter(|&&byte| byte == 0).count() / strings,
        };
        Self::of_field(field, [tuples, 1, 1], &Rc::new(vec![CellBox::whole([tuples, 1, 1])]))
    }

    /// `shape` is that of the cells or points that the field is on.
    pub fn of_field(field: Field<'a>, shape: [usize; 3], boxes: &Boxes) -> Self {
        if field.traits.is_text() {
            Self::of_strings(field, shape, Rc::clone(boxes))
        } else {
            Self::of_numbers(field, field.component_count(), Rc::clone(boxes))
        }
    }

    /// The tuples in `boxes`, interleaved, and padded with zeros to `components`.
    pub fn of_numbers(field: Field<'a>, components: usize, boxes: Boxes) -> Self {
        let tuples = boxes.iter().map(CellBox::count).sum();
        let content: Content<'a> = Box::new(move |take| {
            let mut tuple = vec![0; components * field.arrays[0].scalar.size()];
            for &part in boxes.iter() {
                interleave(field, part, &mut tuple, take);
            }
        });
        Self::like(field, components, tuples, content)
    }

    /// Numbers that have the name, the traits and the type of a field.
    pub fn like(field: Field<'a>, components: usize, tuples: usize, content: Content<'a>) -> Self {
        let scalar = field.arrays[0].scalar;
        let size = tuples * components * scalar.size();
        let traits = *field.traits;
        Self { traits, components, size, ..Self::list(field.name, scalar, tuples, content) }
    }

    fn of_strings(field: Field<'a>, shape: [usize; 3], boxes: Boxes) -> Self {
        let components = field.traits.strings_a_tuple;
        let tuples = boxes.iter().map(CellBox::count).sum();
        // The boxes' tuples come in the order of the array's, so one pass finds them.
        let content: Content<'a> = Box::new(move |take| {
            let mut strings = text_of(field).split_inclusive(|&byte| byte == 0);
            let mut next = 0;
            for at in boxes.iter().flat_map(|part| part.cells()) {
                let place = CellBox::whole(shape).place_of(at);
                let skipped = (place - next) * components;
                for string in strings.by_ref().skip(skipped).take(components) {
                    take(string);
                }
                next = place + 1;
            }
        });
        let mut size = 0;
        content(&mut |string| size += string.len());
        let traits = *field.traits;
        Self { traits, components, size, ..Self::list(field.name, Scalar::U8, tuples, content) }
    }
}

/// Hands over a field's tuples in a box. `tuple` is as long as each is to be, and zero beyond the
/// field's components.
pub fn interleave(field: Field<'_>, part: CellBox, tuple: &mut [u8], take: &mut dyn FnMut(&[u8])) {
    if let [array] = field.arrays
        && array.tuple_size() == tuple.len()
    {
        return array.for_each_run(part, take);
    }
    for at in part.cells() {
        let mut start = 0;
        for array in field.arrays {
            let size = array.tuple_size();
            tuple[start..][..size].copy_from_slice(array.tuple(at));
            start += size;
        }
        take(tuple);
    }
}

/// The strings of a field, each ending with a zero.
fn text_of<'a>(field: Field<'a>) -> &'a [u8] {
    field.arrays[0].packed_bytes().expect("strings with gaps are refused when they are borrowed")
}
