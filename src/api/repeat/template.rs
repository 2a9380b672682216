//! A sweep's body, which its repetitions share. Each reads it with its own numbers in the swept places.

use serde_json::Value;

use crate::api::json::{Cursor, Hole, Kind};
use crate::api::{Failure, Result};

/// The most steps of a pointer, and the most bytes.
const DEEPEST: usize = 64;
const LONGEST: usize = 4096;

pub(super) struct Template {
    pub body: String,
    /// Of the swept numbers.
    offsets: Vec<usize>,
}

impl Template {
    /// Writes a number at `pointer` and at `series`, with any objects on the way that `body` leaves out.
    pub fn new(mut body: String, pointer: &str, series: Option<&str>) -> Result<Self> {
        let mut all = vec![steps(pointer)?];
        write_number(&mut body, &all[0])?;
        if let Some(series) = series {
            let mut add = || {
                all.push(steps(series)?);
                write_number(&mut body, &all[1])?;
                let is_kept = follow(&body, &all[0]).1.is_empty();
                if is_kept { Ok(()) } else { Err(refusal("this holds the field that `pointer` varies")) }
            };
            add().map_err(|failure| failure.within("/series"))?;
        }
        Ok(Self { offsets: all.iter().map(|steps| follow(&body, steps).0.offset()).collect(), body })
    }

    /// `numbers` are those at `pointer` and at `series`.
    pub fn holes(&self, numbers: impl Iterator<Item = f64>) -> Vec<Hole> {
        self.offsets.iter().copied().zip(numbers).collect()
    }
}

fn refusal(why: &str) -> Failure {
    Failure::invalid("/pointer", format!("{why}; point to a number in `body`, as in /model/drift"))
}

fn steps(pointer: &str) -> Result<Vec<String>> {
    let steps = pointer.strip_prefix('/').filter(|steps| steps.len() <= LONGEST && steps.split('/').count() <= DEEPEST);
    let steps = steps.ok_or_else(|| refusal("this is not a JSON pointer to a field"))?;
    Ok(steps.split('/').map(|step| step.replace("~1", "/").replace("~0", "~")).collect())
}

/// The last value on the way that `body` has, and the steps that remain from there.
fn follow<'a, 's>(body: &'a str, mut steps: &'s [String]) -> (Cursor<'a>, &'s [String]) {
    let item = |mut list: Cursor<'a>, index: usize| {
        list.enter();
        (0..index).try_for_each(|_| list.has_next().then(|| _ = list.skip()))?;
        list.has_next().then_some(list)
    };
    let mut place = Cursor::new(body);
    while let [step, rest @ ..] = steps {
        let next = match place.kind() {
            Kind::List => step.parse().ok().and_then(|index| item(place, index)),
            _ => place.seek(step),
        };
        let Some(next) = next else { break };
        (place, steps) = (next, rest);
    }
    (place, steps)
}

fn write_number(body: &mut String, steps: &[String]) -> Result<()> {
    let (mut place, missing) = follow(body, steps);
    let wrapped = |inner: String, step: &String| format!("{{{}:{inner}}}", Value::from(step.as_str()));
    let (start, mut new) = (place.offset(), missing.iter().rev().fold("0".into(), wrapped));
    let length = match (missing, place.kind()) {
        ([], _) | (_, Kind::Null) => place.skip().len(),
        (_, Kind::Object) => {
            // The new field takes the place of the opening brace.
            place.enter();
            new.pop();
            new.extend(place.has_next().then_some(','));
            1
        }
        ([step, ..], _) => return Err(refusal(&format!("`body` has nothing at `{step:.64}`"))),
    };
    body.reserve_exact(new.len());
    body.replace_range(start..start + length, &new);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_places_are_made_and_found() {
        let cases = [
            (r#"{"a": [1, {"b": 2.5}]}"#, "/a/1/b", "/a/0", r#"{"a": [0, {"b": 0}]}"#, [16, 7]),
            (r#"{ }"#, "/m/x", "/m/y~1z", r#"{"m":{"y/z":0,"x":0} }"#, [18, 12]),
            (r#"{"m": null}"#, "/m/x", "/n", r#"{"n":0,"m": {"x":0}}"#, [17, 5]),
        ];
        for (body, pointer, series, written, offsets) in cases {
            let template = Template::new(body.into(), pointer, Some(series)).unwrap();
            assert_eq!((template.body.as_str(), &template.offsets[..]), (written, &offsets[..]));
        }
    }

    #[test]
    fn one_place_may_not_lie_within_the_other() {
        for (pointer, series) in [("/a/b", "/a"), ("/a", "/a/b"), ("/c/00/d", "/c/0")] {
            let refusal = Template::new(r#"{"a": {}, "c": [{}]}"#.into(), pointer, Some(series)).err().unwrap();
            assert_eq!(refusal.pointer, "/series/pointer");
        }
    }
}
