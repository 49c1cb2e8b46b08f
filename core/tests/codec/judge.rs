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
    pub fn is_kept(&self, given: &[u8], read: &[u8]) -> bool {
        let Self { coding: Coding { scale, fill }, scalar, bound } = *self;
        if given == read {
            return true;
        }
        let [given, read] = [given, read].map(|bytes| match scalar {
            Scalar::F32 => f64::from(bytemuck::pod_read_unaligned::<f32>(bytes)),
            _ => bytemuck::pod_read_unaligned(bytes),
        });
        let fill =
            fill.map(|fill| if scalar == Scalar::F32 { f64::from(fill as f32) } else { fill });
        let is_data = |value: f64| value.is_finite() && Some(value) != fill;
        if !(is_data(given) && is_data(read) && bound > 0.0) {
            return false;
        }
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
