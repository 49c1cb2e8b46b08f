//! Whether a decoded value is within its bound. It shares nothing with the coder.

use keystep_core::codec::{Coding, Scale};
use keystep_core::mesh::Scalar;
use num::{BigRational, Signed};

pub struct Promise {
    pub coding: Coding,
    pub scalar: Scalar,
    pub bound: f64,
}

impl Promise {
    /// Nothing for a fill, or for what is not finite.
    pub fn data_in(&self, bytes: &[u8]) -> Option<f64> {
        let (number, fill) = match self.scalar {
            Scalar::F32 => {
                let fill = self.coding.fill.map(|fill| f64::from(fill as f32));
                (bytemuck::pod_read_unaligned::<f32>(bytes).into(), fill)
            }
            _ => (bytemuck::pod_read_unaligned::<f64>(bytes), self.coding.fill),
        };
        (number.is_finite() && Some(number) != fill).then_some(number)
    }

    pub fn is_kept(&self, given: &[u8], read: &[u8]) -> bool {
        let Self { coding: Coding { scale, .. }, bound, .. } = *self;
        if given == read {
            return true;
        }
        let Some((given, read)) =
            self.data_in(given).zip(self.data_in(read)).filter(|_| bound > 0.0)
        else {
            return false;
        };
        let (factor, keeps_sign) = match scale {
            Scale::Linear => (1.0, false),
            Scale::Logarithmic => (given.abs(), true),
            Scale::Floored { knee } => (given.abs().max(knee), given.abs() > bound * knee),
        };
        if keeps_sign && (given == 0.0 || read == 0.0 || (given < 0.0) != (read < 0.0)) {
            return false;
        }
        // Fractions are slow, so they only decide what two roundings of a double could.
        let allowed = bound * factor;
        let is_clear = allowed.is_normal() && (read - given).abs() < 0.999_999 * allowed;
        if bound == f64::INFINITY || is_clear {
            return true;
        }
        let exact = |value: f64| BigRational::from_float(value).unwrap();
        (exact(read) - exact(given)).abs() <= exact(bound) * exact(factor)
    }
}

#[test]
fn it_refuses_what_is_only_just_wrong() {
    fn accepts(given: f64, read: f64, coding: impl Into<Coding>, bound: f64) -> bool {
        let promise = Promise { coding: coding.into(), scalar: Scalar::F64, bound };
        promise.is_kept(&given.to_ne_bytes(), &read.to_ne_bytes())
    }
    assert!(accepts(0.0, 1.0, Scale::Linear, 1.0));
    assert!(!accepts(-1e-300, 1.0, Scale::Linear, 1.0));
    assert!(!accepts(-0.0, 0.0, Scale::Linear, 0.0));
    assert!(!accepts(f64::NAN, -f64::NAN, Scale::Linear, 1.0));
    assert!(accepts(2.0, 3.0, Scale::Logarithmic, 0.5));
    assert!(!accepts(2.0, 3f64.next_up(), Scale::Logarithmic, 0.5));
    assert!(!accepts(2.0, -2.0, Scale::Logarithmic, 9.0));
    assert!(accepts(0.25, -0.75, Scale::Floored { knee: 2.0 }, 0.5));
    assert!(!accepts(0.25, (-0.75f64).next_down(), Scale::Floored { knee: 2.0 }, 0.5));
    assert!(!accepts(4.0, 6f64.next_up(), Scale::Floored { knee: 2.0 }, 0.5));
    let with_fill = Coding { scale: Scale::Linear, fill: Some(3.0) };
    assert!(!accepts(3.0, 3.5, with_fill, 1.0) && !accepts(3.5, 3.0, with_fill, 1.0));
}
