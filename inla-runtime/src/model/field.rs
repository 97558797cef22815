//! A latent field as the Kronecker product of its factors. A plain component is a product of one.

use super::layout::{Axis, Layout};
use super::terms::{Mention, telling};
use super::{Factor, Term};
use crate::base::{Result, ensure};
use crate::component::{Built, Context, NullVector, Position, Use};
use crate::linalg::{Constraints, Entry, Share};
use crate::prior::Hyper;
use std::ops::Range;

const MAX_ENTRIES: f64 = 3e8;

pub(crate) struct Field {
    pub factors: Vec<Placed>,
    /// For the product of the factors before each one, which entries are diagonal.
    diagonals: Vec<Vec<bool>>,
}

pub(crate) struct Placed {
    /// Its path in the fit, such as `field.time`.
    pub name: String,
    pub built: Built,
    /// Its place among the model's hyperparameters.
    pub hypers: Range<usize>,
}

impl Field {
    /// Also returns the pattern of its precision.
    pub(super) fn new(
        name: &str,
        factors: &[Factor],
        mentions: &[Mention<'_>],
        share: f64,
        hypers: &mut Vec<Hyper>,
    ) -> Result<(Self, Vec<Entry>)> {
        let (mut field, mut entries) = (Self { factors: Vec::new(), diagonals: Vec::new() }, vec![Entry::new(0, 0)]);
        for (index, factor) in factors.iter().enumerate() {
            let name = factor.name.as_ref().map_or_else(|| name.to_owned(), |part| format!("{name}.{part}"));
            let built =
                build(factor, index, mentions, share).map_err(|error| error.within(format_args!("`{name}`")))?;
            let count = 2.0 * entries.len() as f64 * built.entries.len() as f64;
            ensure!(
                count <= MAX_ENTRIES,
                TooLarge,
                "`{name}`: the product would have {count:.1e} entries; use smaller factors"
            );
            field.diagonals.push(entries.iter().map(|entry| entry.is_diagonal()).collect());
            entries = product_entries(&entries, &built);
            let start = hypers.len();
            hypers.extend(built.hypers.iter().map(|hyper| hyper.clone().renamed(format!("{name}.{}", hyper.name))));
            field.factors.push(Placed { name, built, hypers: start..hypers.len() });
        }
        Ok((field, entries))
    }

    pub fn parts(&self) -> impl Iterator<Item = &Built> {
        self.factors.iter().map(|factor| &factor.built)
    }

    pub(super) fn layout(&self) -> Layout {
        let axis = |built: &Built| Axis {
            levels: built.levels.clone(),
            size: built.size,
            kind: built.kind,
            mesh: built.mesh.clone(),
        };
        Layout { axes: self.parts().map(axis).collect() }
    }

    pub(super) fn read(&self, term: &Term, row: usize, out: &mut Vec<Share>) -> Result<()> {
        let start = out.len();
        out.push(Share::new(0, term.value(row)));
        for (built, positions) in self.parts().zip(&term.positions) {
            let middle = out.len();
            built.read(&positions[row], out)?;
            let end = out.len();
            for (left, right) in (start..middle).flat_map(|left| (middle..end).map(move |right| (left, right))) {
                let (left, right) = (out[left], out[right]);
                out.push(Share {
                    node: left.node * built.size as u32 + right.node,
                    weight: left.weight * right.weight,
                });
            }
            out.drain(start..end);
        }
        Ok(())
    }

    /// Holds each chosen null vector of each factor at zero, at every node of the other factors. Those that an
    /// earlier factor's constraints already imply are left out.
    pub(super) fn constrain(&self, first: usize, chosen: impl Fn(&NullVector) -> bool, out: &mut Constraints) {
        let mut outer: Vec<usize> = vec![0];
        for (index, built) in self.parts().enumerate() {
            let (inner, mut is_pin) = (self.stride(index), vec![false; built.size]);
            for null in built.nulls.iter().filter(|null| chosen(null)) {
                is_pin[null.pin as usize] = true;
                for base in outer
                    .iter()
                    .flat_map(|before| (0..inner).map(move |after| first + before * built.size * inner + after))
                {
                    out.sums.push(
                        null.shares.iter().map(|s| Share::new(base + s.node as usize * inner, s.weight)).collect(),
                    );
                    out.pins.push((base + null.pin as usize * inner) as u32);
                }
            }
            let is_pin = &is_pin;
            outer = outer
                .iter()
                .flat_map(|before| (0..built.size).filter(|&k| !is_pin[k]).map(move |k| before * built.size + k))
                .collect();
        }
    }

    /// Copies of an `rw2` share a slope with a main `rw2` on the same steps. This holds their mean slope at zero.
    pub(super) fn constrain_mean_slope(&self, first: usize, is_main: impl Fn(&Built) -> bool, out: &mut Constraints) {
        let intrinsic: Vec<(usize, &Built)> =
            self.parts().enumerate().filter(|(_, built)| !built.nulls.is_empty()).collect();
        let [(index, built)] = intrinsic[..] else { return };
        let (inner, size) = (self.stride(index), self.parts().map(|built| built.size).product::<usize>());
        if let [level, slope] = &built.nulls[..]
            && self.factors.len() > 1
            && built.kind == "rw2"
            && level.is_constrained
            && is_main(built)
        {
            let bases = (0..size).filter(|node| node / inner % built.size == 0);
            let shares = bases.flat_map(|base| {
                slope.shares.iter().map(move |s| Share::new(first + base + s.node as usize * inner, s.weight))
            });
            out.sums.push(shares.collect());
            out.pins.push((first + slope.pin as usize * inner) as u32);
        }
    }

    fn stride(&self, index: usize) -> usize {
        self.parts().skip(index + 1).map(|built| built.size).product()
    }

    /// The power of a factor's determinant in the product's.
    pub(super) fn multiplicity(&self, index: usize) -> f64 {
        self.parts().enumerate().filter(|&(other, _)| other != index).map(|(_, built)| built.rank() as f64).product()
    }

    /// Calls `visit` with the two entries behind each entry of the product that ends in the `index`th factor.
    pub(super) fn for_each_pair(&self, index: usize, mut visit: impl FnMut(usize, usize)) {
        for (left, &is_diagonal) in self.diagonals[index].iter().enumerate() {
            for (right, entry) in self.factors[index].built.entries.iter().enumerate() {
                visit(left, right);
                if !is_diagonal && !entry.is_diagonal() {
                    visit(left, right);
                }
            }
        }
    }
}

fn build(factor: &Factor, index: usize, mentions: &[Mention<'_>], share: f64) -> Result<Built> {
    let (is_telling, mut uses, mut added) = (telling(mentions), Vec::new(), Vec::<&Position>::new());
    for mention in mentions {
        let (positions, counts) = (&mention.term.positions[index], is_telling(mention));
        if mention.is_fitted {
            uses.extend(positions.iter().zip(mention.observations).enumerate().map(
                |(row, (position, observation))| Use {
                    position,
                    is_observed: observation.is_observed(),
                    reach: counts.then(|| mention.term.value(row) / mention.set.scale),
                },
            ));
        } else {
            added.extend(positions);
        }
    }
    factor.component.build(&Context { uses: &uses, added: &added, owns_scale: factor.owns_scale, share })
}

/// In the order of `for_each_pair`.
fn product_entries(left: &[Entry], right: &Built) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (i, j) in left.iter().map(|entry| entry.nodes()) {
        for (k, l) in right.entries.iter().map(|entry| entry.nodes()) {
            entries.push(Entry::new(i * right.size + k, j * right.size + l));
            if i != j && k != l {
                entries.push(Entry::new(i * right.size + l, j * right.size + k));
            }
        }
    }
    entries
}
