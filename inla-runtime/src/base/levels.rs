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
    /// Increasing numbers. A key within `tolerance` of one names it.
    Values { values: Vec<f64>, tolerance: f64 },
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
            Self::Values { ref values, .. } => Key::number(values[level]),
        }
    }

    pub fn find(&self, key: &Key) -> Option<usize> {
        match *self {
            Self::Sorted(ref keys) => keys.binary_search(key).ok(),
            Self::Listed(ref keys) => keys.iter().position(|candidate| candidate == key),
            Self::Steps { first, count, unit } => {
                let step = match unit {
                    None => key.as_i64()?,
                    Some(unit) => Period::from_key(key, unit)?.step,
                };
                usize::try_from(step.checked_sub(first)?).ok().filter(|&level| level < count)
            }
            Self::Values { ref values, tolerance } => {
                let wanted = key.as_f64()?;
                let distance = |level: usize| (values[level] - wanted).abs();
                let above = values.partition_point(|&value| value < wanted);
                let neighbours = above.saturating_sub(1)..values.len().min(above + 1);
                neighbours.min_by(|&a, &b| distance(a).total_cmp(&distance(b))).filter(|&at| distance(at) <= tolerance)
            }
        }
    }
}
