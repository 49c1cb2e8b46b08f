//! Reads the flags that choose steps and places.

use keystep_store::corners::Corners;
use std::ops::RangeInclusive;

/// One to three coordinates.
pub type Point = Vec<f64>;

pub fn cycles(text: &str) -> Result<RangeInclusive<i64>, String> {
    let (first, last) = text.split_once(':').unwrap_or((text, text));
    let end = |word: &str, otherwise| match word.trim() {
        "" => Ok(otherwise),
        word => word.parse().map_err(|_| format!("{word:?} is no whole number")),
    };
    let cycles = end(first, i64::MIN)?..=end(last, i64::MAX)?;
    if cycles.is_empty() { Err("the first cycle is after the last".into()) } else { Ok(cycles) }
}

pub fn point(text: &str) -> Result<Point, String> {
    let point = corner(text)?;
    if point.iter().all(|x| x.is_finite()) { Ok(point) } else { Err("it is not finite".into()) }
}

pub fn region(text: &str) -> Result<Corners, String> {
    let [min, max] = two_points(text, corner)?;
    if min.iter().zip(&max).any(|(min, max)| min > max) {
        return Err("its first corner must be the least along each axis".into());
    }
    Ok(Corners(min, max))
}

pub fn two_points(
    text: &str,
    read: fn(&str) -> Result<Point, String>,
) -> Result<[Point; 2], String> {
    let (first, second) = text.split_once(':').ok_or("it needs two points, such as 0,0:1,2")?;
    let [first, second] = [read(first)?, read(second)?];
    if first.len() != second.len() {
        return Err("its two points must have as many coordinates".into());
    }
    Ok([first, second])
}

fn corner(text: &str) -> Result<Point, String> {
    let number = |word: &str| {
        let number = word.trim().parse().ok().filter(|x: &f64| !x.is_nan());
        number.ok_or_else(|| format!("{word:?} is no number"))
    };
    let point: Point = text.split(',').map(number).collect::<Result<_, _>>()?;
    if point.len() > 3 { Err("a point has at most three coordinates".into()) } else { Ok(point) }
}
