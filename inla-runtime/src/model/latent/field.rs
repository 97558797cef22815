//! A latent field as the Kronecker product of its factors. A plain component is a product of one.

use super::layout::{Axis, Layout};
use super::size::check_product;
use crate::base::{Key, Result};
use crate::component::{Built, Context, Position, Use};
use crate::linalg::{Entry, Share};
use crate::model::terms::{Mention, telling};
use crate::model::{Factor, Term};
use crate::prior::Hyper;
use std::ops::Range;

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
    pub(in crate::model) fn new(
        name: &str,
        factors: &[Factor],
        mentions: &[Mention<'_>],
        share: f64,
        hypers: &mut Vec<Hyper>,
    ) -> Result<(Self, Vec<Entry>)> {
        let mut field = Self { factors: Vec::new(), diagonals: Vec::new() };
        for (index, factor) in factors.iter().enumerate() {
            let name = factor.name.as_ref().map_or_else(|| name.to_owned(), |part| format!("{name}.{part}"));
            let built =
                build(factor, index, mentions, share).map_err(|error| error.within(format_args!("`{name}`")))?;
            let start = hypers.len();
            hypers.extend(built.hypers.iter().map(|hyper| hyper.clone().renamed(format!("{name}.{}", hyper.name))));
            field.factors.push(Placed { name, built, hypers: start..hypers.len() });
        }
        check_product(&field.parts().collect::<Vec<_>>()).map_err(|error| error.within(format_args!("`{name}`")))?;
        let mut entries = vec![Entry::new(0, 0)];
        for factor in &field.factors {
            field.diagonals.push(entries.iter().map(|entry| entry.is_diagonal()).collect());
            entries = product_entries(&entries, &factor.built);
        }
        Ok((field, entries))
    }

    pub fn parts(&self) -> impl Iterator<Item = &Built> {
        self.factors.iter().map(|factor| &factor.built)
    }

    pub(in crate::model) fn layout(&self) -> Layout {
        let axis = |built: &Built| Axis {
            levels: built.levels.clone(),
            size: built.size,
            kind: built.kind,
            mesh: built.mesh.clone(),
        };
        Layout { axes: self.parts().map(axis).collect() }
    }

    pub(in crate::model) fn read(&self, term: &Term, row: usize, out: &mut Vec<Share>) -> Result<()> {
        let start = out.len();
        out.push(Share::new(0, term.value(row)));
        for (built, positions) in self.parts().zip(&term.positions) {
            let middle = out.len();
            built.read(&positions[row], out)?;
            let end = out.len();
            for (left, right) in (start..middle).flat_map(|left| (middle..end).map(move |right| (left, right))) {
                out.push(joined(out[left], out[right], built));
            }
            out.drain(start..end);
        }
        Ok(())
    }

    /// The nodes, with their weights, that give the field's value at a key.
    pub fn at_key(&self, key: &Key) -> Option<Vec<Share>> {
        let keys = if self.factors.len() == 1 { vec![key.clone()] } else { key.parts()? };
        let mut shares = vec![Share::new(0, 1.0)];
        for (built, key) in self.parts().zip(&keys) {
            let own = built.at_key(key)?;
            shares = shares.iter().flat_map(|&left| own.iter().map(move |&right| joined(left, right, built))).collect();
        }
        shares.retain(|share| share.weight != 0.0);
        (keys.len() == self.factors.len()).then_some(shares)
    }

    /// The distance between neighbouring nodes of a factor, in the numbering of the product.
    pub fn stride(&self, index: usize) -> usize {
        self.parts().skip(index + 1).map(|built| built.size).product()
    }

    /// The power of a factor's determinant in the product's.
    pub(in crate::model) fn multiplicity(&self, index: usize) -> f64 {
        self.parts().enumerate().filter(|&(other, _)| other != index).map(|(_, built)| built.rank() as f64).product()
    }

    /// Calls `visit` with the two entries behind each entry of the product that ends in the `index`th factor.
    pub(in crate::model) fn for_each_pair(&self, index: usize, mut visit: impl FnMut(usize, usize)) {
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

/// A share of the product so far, times one of the next factor.
fn joined(left: Share, right: Share, next: &Built) -> Share {
    Share { node: left.node * next.size as u32 + right.node, weight: left.weight * right.weight }
}

fn build(factor: &Factor, index: usize, mentions: &[Mention<'_>], share: f64) -> Result<Built> {
    let is_telling = telling(mentions);
    let mut uses = Vec::new();
    let mut added = Vec::<&Position>::new();
    for mention in mentions {
        let positions = &mention.term.positions[index];
        let counts = is_telling(mention);
        if mention.is_fitted {
            uses.extend(positions.iter().zip(mention.observations).enumerate().map(
                |(row, (position, observation))| Use {
                    position,
                    is_observed: observation.is_observed(),
                    frequency: observation.frequency,
                    reach: counts.then(|| mention.term.value(row) / mention.scale()),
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
