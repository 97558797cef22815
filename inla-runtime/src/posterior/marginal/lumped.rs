//! A function of a quantity that has a few values with probabilities of their own, and is otherwise continuous.

use super::distribution::{Lumps, invert};
use super::{Distribution, WeightedValues};
use crate::math::{Abscissa, Table, mean_and_sd};
use std::sync::Arc;

/// Under a function that is not monotone, each cell of a table becomes this many values.
const VALUES_PER_CELL: u32 = 8;

struct Lumped {
    atoms: WeightedValues,
    /// Their total probability.
    share: f64,
    rest: Table,
}

pub(super) fn mapped(Lumps { atoms, rest }: Lumps, f: impl Fn(f64) -> f64) -> Arc<dyn Distribution> {
    let share: f64 = atoms.iter().map(|atom| atom.weight).sum();
    let image = rest.map_monotone(&f);
    if image.places.is_sorted_by(|a, b| a < b) && image.places.iter().all(|x| x.is_finite()) {
        if atoms.is_empty() {
            return Arc::new(image);
        }
        if atoms.iter().all(|atom| !f(atom.at).is_nan()) {
            return Arc::new(Lumped { atoms: WeightedValues::image(atoms, f), share, rest: image });
        }
    }
    let finer = rest.places.windows(2).zip(rest.cells()).flat_map(|(ends, cell)| {
        (0..VALUES_PER_CELL).map(move |k| Abscissa {
            at: ends[0] + (ends[1] - ends[0]) * (f64::from(k) + 0.5) / f64::from(VALUES_PER_CELL),
            weight: (1.0 - share) * cell.weight / f64::from(VALUES_PER_CELL),
        })
    });
    Arc::new(WeightedValues::image(atoms.into_iter().chain(finer), f))
}

impl Lumped {
    fn weighted_atoms(&self) -> Vec<Abscissa> {
        let atoms = self.atoms.atoms().unwrap_or_default();
        atoms.into_iter().map(|atom| Abscissa { weight: self.share * atom.weight, ..atom }).collect()
    }
}

impl Distribution for Lumped {
    fn mean_and_sd(&self) -> (f64, f64) {
        let cells = self.rest.cells().map(|cell| Abscissa { weight: (1.0 - self.share) * cell.weight, ..cell });
        mean_and_sd(self.weighted_atoms().into_iter().chain(cells))
    }

    fn cdf(&self, x: f64) -> f64 {
        self.share * self.atoms.cdf(x) + (1.0 - self.share) * self.rest.cdf(x)
    }

    fn pdf(&self, x: f64) -> f64 {
        let own = self.weighted_atoms().into_iter().find(|atom| atom.at == x);
        own.map_or_else(|| (1.0 - self.share) * self.rest.pdf(x), |atom| atom.weight)
    }

    fn quantile(&self, p: f64) -> f64 {
        let holds_it = |atom: &Abscissa| (self.cdf(atom.at) - atom.weight..=self.cdf(atom.at)).contains(&p);
        let ends = [self.rest.places[0], self.rest.places[self.rest.places.len() - 1]];
        self.weighted_atoms().into_iter().find(holds_it).map_or_else(|| invert(self, p, ends), |atom| atom.at)
    }

    fn lumps(&self) -> Lumps {
        Lumps { atoms: self.weighted_atoms(), rest: self.rest.clone() }
    }
}
