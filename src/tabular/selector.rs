//! How the owner of a file names one of its columns or sheets.

use std::fmt;

use super::cell::{Cell, LONGEST_CELL};
use super::{listed, words};
use crate::error::{Choice, Error, Result};

/// A column or sheet, by name or by position.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Selector {
    /// Its name, in any case.
    Name(String),
    /// Its position, counted from 1.
    Position(usize),
}

impl Selector {
    /// The index of the one among `names` that is meant by the option named `field`.
    pub fn find(&self, names: &[String], field: &str) -> Result<usize> {
        let matching = |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&index| same(&names[index])).collect();
        let mut found: Vec<usize> = Vec::new();
        if let Self::Name(wanted) = self {
            found = matching(&|name| name == wanted);
            if found.is_empty() {
                let plain = Cell::text(wanted).to_string();
                found = matching(&|name| words::same(name, &plain));
            }
        }
        let position = match self {
            Self::Name(name) => name.parse().ok(),
            Self::Position(position) => Some(*position),
        };
        match (&found[..], position) {
            ([index], _) => Ok(*index),
            ([], Some(position)) if (1..=names.len()).contains(&position) => Ok(position - 1),
            ([], _) => {
                let known = listed((0..names.len()).map(|index| Self::of(names, index)));
                Err(Error::invalid(field, format!("the file has no {self}; it has {known}")))
            }
            _ => Err(Error::invalid(field, format!("several are named {self}; give a position, counted from 1"))),
        }
    }

    /// By name where that is enough to tell it from the others.
    pub fn of(names: &[String], index: usize) -> Self {
        let name = &names[index];
        let unique = !name.is_empty() && names.iter().filter(|other| *other == name).count() == 1;
        if unique { Self::Name(name.clone()) } else { Self::Position(index + 1) }
    }
}

impl From<Selector> for Choice {
    fn from(selector: Selector) -> Self {
        match selector {
            Selector::Name(name) => Self::Text(name),
            Selector::Position(position) => Self::Position(position),
        }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => write!(formatter, "`{name:.LONGEST_CELL$}`"),
            Self::Position(position) => write!(formatter, "number {position}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_matched_exactly_then_loosely_then_as_a_position() {
        let names = ["Fixed Rate", "Coût", "x", "X", "1"].map(String::from);
        let find = |name: &str| Selector::Name(name.into()).find(&names, "column");
        assert_eq!(["fixed_rate", "COUT", "X", "1", "2"].map(|name| find(name).unwrap()), [0, 1, 3, 4, 1]);
        assert!(find("_x").unwrap_err().detail.starts_with("several are named"));
        assert_eq!(Selector::Position(6).find(&names, "sheet").unwrap_err().field, "sheet");
    }
}
