//! Wire types that every subject shares.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::budget::Budget;
use crate::error::{Error, Result, Warning, require};
use crate::range::Range;

/// One number, a list, or evenly spaced numbers with both ends included.
#[derive(Debug, Clone, Deserialize, ToSchema)]
#[serde(untagged)]
pub(super) enum Grid {
    /// One value.
    One(f64),
    /// Any values, in any order.
    List(Vec<f64>),
    /// Evenly spaced values.
    Range {
        /// The first value, in the field's unit.
        from: f64,
        /// The last value, in the field's unit.
        to: f64,
        /// How many values.
        #[schema(minimum = 1)]
        count: u64,
    },
}

impl Grid {
    pub fn len(&self) -> usize {
        match self {
            Self::One(_) => 1,
            Self::List(values) => values.len(),
            Self::Range { count, .. } => usize::try_from(*count).unwrap_or(usize::MAX),
        }
    }

    /// The values of the grid named `field`. Each must pass `allowed`, which `rule` puts in words.
    pub fn values(&self, field: &str, budget: &Budget, rule: &str, allowed: impl Fn(f64) -> bool) -> Result<Vec<f64>> {
        let check = |value: f64, step: &dyn Fn() -> String| match allowed(value) {
            true => Ok(()),
            false => Err(Error::invalid(format!("{field}{}", step()), format!("must be {rule}, and is {value}"))),
        };
        match *self {
            Self::One(value) => check(value, &String::new).map(|()| vec![value]),
            Self::List(ref values) => {
                require(!values.is_empty(), field, "needs at least one value")?;
                budget.afford_points(values.len(), field)?;
                values.iter().enumerate().try_for_each(|(index, &value)| check(value, &|| format!("[{index}]")))?;
                Ok(values.clone())
            }
            Self::Range { from, to, count } => {
                let count_field = format!("{field}.count");
                Range::at_least(1.0).check(&count_field, count as f64)?;
                budget.afford_points(self.len(), &count_field)?;
                check(from, &|| ".from".into())?;
                check(to, &|| ".to".into())?;
                require(count > 1 || from == to, &count_field, "must be at least 2 to include both ends")?;
                require(((to - from) * count as f64).is_finite(), field, "spans too wide a range")?;
                let last = count - 1;
                let inner = (0..last).map(|index| from + (to - from) * index as f64 / last as f64);
                Ok(inner.chain([to]).collect())
            }
        }
    }

    pub fn non_negative(&self, field: &str, budget: &Budget) -> Result<Vec<f64>> {
        self.values(field, budget, "at least 0", |value| value >= 0.0)
    }
}

/// What ran, and with which settings. Some methods add settings of their own.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub(super) struct MethodUsed {
    /// The method's name.
    r#type: &'static str,
    /// The relative error aimed at.
    #[serde(skip_serializing_if = "Option::is_none")]
    tolerance: Option<f64>,
    /// How many paths were simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    paths: Option<u64>,
    /// The seed of the random numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    seed: Option<u64>,
    #[serde(flatten)]
    settings: BTreeMap<String, Value>,
}

impl MethodUsed {
    pub fn named(name: &'static str) -> Self {
        Self { r#type: name, tolerance: None, paths: None, seed: None, settings: BTreeMap::new() }
    }

    pub fn deterministic(name: &'static str, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..Self::named(name) }
    }

    pub fn simulated(name: &'static str, paths: u64, seed: u64, tolerance: Option<f64>) -> Self {
        Self { tolerance, paths: Some(paths), seed: Some(seed), ..Self::named(name) }
    }

    pub fn seeded(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    pub fn with(mut self, setting: &str, value: impl Into<Value>) -> Self {
        self.settings.insert(setting.into(), value.into());
        self
    }
}

/// The relative tolerance of a deterministic method unless the request gives one.
pub(super) const DEFAULT_TOLERANCE: f64 = 1e-6;

/// Something that limits how far the result can be trusted.
#[derive(Serialize, ToSchema)]
struct WireWarning<'a> {
    /// A stable name for the kind of warning, such as `tolerance_not_met`.
    code: &'a str,
    /// What happened and what to do about it.
    message: &'a str,
}

/// Every reply holds warnings, so they go out as they are, in the form of [`WireWarning`].
impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        WireWarning { code: self.code, message: &self.message }.serialize(serializer)
    }
}

impl PartialSchema for Warning {
    fn schema() -> RefOr<Schema> {
        WireWarning::schema()
    }
}

impl ToSchema for Warning {}
