//! The keys of a term's nodes, and the search for one.

use super::{Key, Period, Unit};

/// The keys of a term's nodes, in the nodes' order.
#[derive(Clone, Debug)]
pub(crate) enum Levels {
    /// Sorted and distinct.
    Sorted(Vec<Key>),
    /// In an order that the user chose.
    Listed(Vec<Key>),
    /// Consecutive integers or calendar periods.
    Steps { first: i64, count: usize, unit: Option<Unit> },
    /// Increasing numbers. A key within `tolerance` of one names it. With a unit, they count calendar periods.
    Values { values: Vec<f64>, tolerance: f64, unit: Option<Unit> },
}

impl Levels {
    pub fn distinct<'a>(keys: impl IntoIterator<Item = &'a Key>) -> Self {
        let seen: std::collections::HashSet<&Key> = keys.into_iter().collect();
        let mut keys: Vec<Key> = seen.into_iter().cloned().collect();
        keys.sort_unstable();
        Self::Sorted(keys)
    }

    pub fn counted(count: usize) -> Self {
        Self::Steps { first: 0, count, unit: None }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Sorted(keys) | Self::Listed(keys) => keys.len(),
            Self::Steps { count, .. } => *count,
            Self::Values { values, .. } => values.len(),
        }
    }

    pub fn key(&self, level: usize) -> Key {
        match *self {
            Self::Sorted(ref keys) | Self::Listed(ref keys) => keys[level].clone(),
            Self::Steps { first, unit: None, .. } => Key::Integer(first + level as i64),
            Self::Steps { first, unit: Some(unit), .. } => Key::of(Period { step: first + level as i64, unit }),
            Self::Values { ref values, unit: Some(unit), .. } if self.is_dated() => {
                Key::of(Period { step: values[level] as i64, unit })
            }
            Self::Values { ref values, .. } => Key::number(values[level]),
        }
    }

    /// Whether its keys are calendar periods. Knots that fall between days are numbers.
    pub fn is_dated(&self) -> bool {
        match self {
            Self::Steps { unit, .. } => unit.is_some(),
            Self::Values { values, unit, .. } => {
                unit.is_some() && values.iter().take(2).all(|value| value.fract() == 0.0)
            }
            Self::Sorted(_) | Self::Listed(_) => false,
        }
    }

    /// Where a level lies on the line, if the levels are ordered.
    pub fn number(&self, level: usize) -> Option<f64> {
        match self {
            Self::Steps { first, .. } => Some((first + level as i64) as f64),
            Self::Values { values, .. } => Some(values[level]),
            Self::Sorted(keys) | Self::Listed(keys) => keys[level].as_f64(),
        }
    }

    pub fn unit(&self) -> Option<Unit> {
        if let Self::Steps { unit, .. } | Self::Values { unit, .. } = self { *unit } else { None }
    }

    /// The whole step that a key names.
    pub fn step_of(&self, key: &Key) -> Option<i64> {
        self.unit().map_or(key.as_i64(), |unit| Period::from_key(key, unit).map(|period| period.step))
    }

    /// The place on the line that a key names.
    pub fn number_of(&self, key: &Key) -> Option<f64> {
        key.as_f64().or_else(|| self.step_of(key).map(|step| step as f64))
    }

    pub fn find(&self, key: &Key) -> Option<usize> {
        match *self {
            Self::Sorted(ref keys) => {
                // Labels are often consecutive numbers, and then need no search.
                let guess = || usize::try_from(key.as_i64()?.checked_sub(keys.first()?.as_i64()?)?).ok();
                guess().filter(|&level| keys.get(level) == Some(key)).or_else(|| keys.binary_search(key).ok())
            }
            Self::Listed(ref keys) => keys.iter().position(|candidate| candidate == key),
            Self::Steps { first, count, .. } => {
                usize::try_from(self.step_of(key)?.checked_sub(first)?).ok().filter(|&level| level < count)
            }
            Self::Values { .. } => {
                let wanted = self.number_of(key)?;
                self.nearest(wanted).or_else(|| self.nearest(widened(wanted)?))
            }
        }
    }

    /// The value that a number names.
    pub fn nearest(&self, wanted: f64) -> Option<usize> {
        let &Self::Values { ref values, tolerance, .. } = self else { return None };
        let distance = |level: usize| (values[level] - wanted).abs();
        let above = values.partition_point(|&value| value < wanted);
        let neighbours = above.saturating_sub(1)..values.len().min(above + 1);
        neighbours.min_by(|&a, &b| distance(a).total_cmp(&distance(b))).filter(|&at| distance(at) <= tolerance)
    }
}

/// The exact value of the `f32` that prints as this number, if there is one. A key holds what was printed.
fn widened(printed: f64) -> Option<f64> {
    let narrow = printed as f32;
    (narrow.to_string().parse() == Ok(printed)).then_some(narrow.into())
}
