//! Effects with a known structure, such as that of a pedigree or a phylogeny.

use super::structure::{Structure, add_square};
use super::{Built, Context, Stated, TermKind};
use crate::base::{Key, Label, Levels, Result, bail, ensure, is_usual_gap};
use crate::linalg::{Cholesky, Constraints, Entry, Symmetric};
use crate::math::agree;
use crate::prior::Setting;
use serde::{Deserialize, Serialize};
use std::borrow::Borrow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

/// The inverse of a covariance is dense.
const MOST_DENSE: usize = 5000;

/// Mirrored entries may differ by this share of their diagonal, as those in a file are rounded.
const ASYMMETRY: f64 = 1e-6;

/// A known covariance among labelled effects, for `related`, which multiplies it by `sd²`. Cloning it is cheap.
///
/// ```
/// let pedigree = [("calf", Some("bull"), Some("cow")), ("yearling", Some("bull"), None)];
/// assert_eq!(inla::Relation::from_pedigree(pedigree)?.labels().len(), 4);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
pub struct Relation(pub(crate) Arc<Sparse>);

#[derive(Serialize, Deserialize)]
pub(crate) struct Sparse {
    /// Sorted.
    pub labels: Vec<Key>,
    pub places: Vec<[u32; 2]>,
    pub values: Vec<f64>,
}

impl Relation {
    /// From a precision matrix, whose rows and columns have these labels. Its zeros cost nothing.
    pub fn from_precision(labels: impl IntoIterator<Item = impl Label>, matrix: &[impl AsRef<[f64]>]) -> Result<Self> {
        let (labels, matrix) = symmetric(labels, matrix)?;
        factorised(labels.len(), &matrix)?;
        Ok(Self::new(labels, &matrix))
    }

    /// From a covariance matrix of up to 5,000 rows, which have these labels.
    ///
    /// ```
    /// let shared_history = [[1.0, 0.8, 0.1], [0.8, 1.0, 0.1], [0.1, 0.1, 1.0]];
    /// let phylogeny = inla::Relation::from_covariance(["wolf", "dog", "cat"], &shared_history)?;
    /// assert_eq!(phylogeny.labels()[0], inla::Key::of("cat"));
    /// # inla::Result::Ok(())
    /// ```
    pub fn from_covariance(labels: impl IntoIterator<Item = impl Label>, matrix: &[impl AsRef<[f64]>]) -> Result<Self> {
        ensure!(
            matrix.len() <= MOST_DENSE,
            TooLarge,
            "a covariance may have {MOST_DENSE} rows; give a pedigree or a sparse precision"
        );
        let (labels, matrix) = symmetric(labels, matrix)?;
        let size = labels.len();
        let factor = factorised(size, &matrix)?;
        let mut terms = Vec::new();
        for column in 0..size {
            let mut inverse: Vec<f64> = (0..size).map(|row| f64::from(row == column)).collect();
            factor.solve(&mut inverse);
            terms.extend(
                (column..size).filter(|&row| inverse[row] != 0.0).map(|row| (Entry::new(row, column), inverse[row])),
            );
        }
        Ok(Self::new(labels, &Symmetric::from_terms(size, terms)))
    }

    /// The additive genetic relationship, from each individual with its two parents, in any order. A parent that is not
    /// listed itself is a founder.
    ///
    /// The inverse follows Henderson 1976, with inbreeding by Meuwissen and Luo 1992, and is as sparse as the pedigree.
    pub fn from_pedigree<L: Label>(
        individuals: impl IntoIterator<Item = impl Borrow<(L, Option<L>, Option<L>)>>,
    ) -> Result<Self> {
        let mut listed = BTreeMap::new();
        for individual in individuals {
            let (own, sire, dam) = individual.borrow();
            let parents = [sire, dam].map(|parent| parent.as_ref().map(Key::of));
            ensure!(listed.insert(Key::of(own), parents).is_none(), Data, "{own:?} is in the pedigree twice; keep one");
        }
        check_unknown_parents(&listed)?;
        for founder in listed.values().flatten().flatten().cloned().collect::<Vec<Key>>() {
            listed.entry(founder).or_default();
        }
        ensure!(!listed.is_empty(), Data, "the pedigree is empty");
        let labels: Vec<Key> = listed.keys().cloned().collect();
        let place = |parent: Option<Key>| labels.binary_search(&parent?).ok();
        let parents: Vec<Vec<usize>> =
            listed.into_values().map(|pair| pair.into_iter().filter_map(place).collect()).collect();
        let mut terms = Vec::new();
        for (own, variance) in mendelian_variances(&parents, &labels)?.into_iter().enumerate() {
            let mut combination = vec![(own, 1.0)];
            match parents[own][..] {
                [sire, dam] if sire == dam => combination.push((sire, -1.0)),
                _ => combination.extend(parents[own].iter().map(|&parent| (parent, -0.5))),
            }
            add_square(&mut terms, variance.recip(), &combination);
        }
        let matrix = Symmetric::from_terms(labels.len(), terms);
        Ok(Self::new(labels, &matrix))
    }

    /// In order.
    pub fn labels(&self) -> &[Key] {
        &self.0.labels
    }

    fn new(labels: Vec<Key>, matrix: &Symmetric) -> Self {
        let places = matrix.entries.iter().map(|entry| [entry.row, entry.col]).collect();
        Self(Arc::new(Sparse { labels, places, values: matrix.values.clone() }))
    }
}

/// Files write an unknown parent as 0 or NA, which would make all founders the offspring of one individual.
fn check_unknown_parents(listed: &BTreeMap<Key, [Option<Key>; 2]>) -> Result<()> {
    let [sires, dams] =
        [0, 1].map(|role| listed.values().filter_map(|parents| parents[role].as_ref()).collect::<BTreeSet<&Key>>());
    for parent in sires.union(&dams).filter(|parent| !listed.contains_key(parent)) {
        let text = parent.to_string();
        let is_both = sires.contains(parent) && dams.contains(parent);
        ensure!(
            !(is_usual_gap(&text) || is_both && ["0", "-1"].contains(&text.as_str())),
            Data,
            "the parent {parent:?} looks like a code for an unknown one; write `None`, or list it as an individual"
        );
    }
    Ok(())
}

/// The sorted labels, and the matrix in their order.
fn symmetric(
    labels: impl IntoIterator<Item = impl Label>,
    rows: &[impl AsRef<[f64]>],
) -> Result<(Vec<Key>, Symmetric)> {
    let given: Vec<Key> = labels.into_iter().map(Key::of).collect();
    let size = given.len();
    let is_square = size > 0 && rows.len() == size && rows.iter().all(|row| row.as_ref().len() == size);
    ensure!(
        is_square,
        Argument,
        "there are {size} labels and {} rows; the matrix needs a row and a column for each label",
        rows.len()
    );
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by_key(|&k| &given[k]);
    if let Some(pair) = order.windows(2).find(|pair| given[pair[0]] == given[pair[1]]) {
        bail!(Data, "the label {:?} is given twice", given[pair[0]]);
    }
    let at = |i: usize, j: usize| rows[order[i]].as_ref()[order[j]];
    let mut terms = Vec::new();
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let is_mirrored =
            agree(at(i, j), at(j, i)) || (at(i, j) - at(j, i)).abs() <= ASYMMETRY * (at(i, i) * at(j, j)).sqrt();
        ensure!(
            is_mirrored && at(i, j).is_finite(),
            Data,
            "between {:?} and {:?} the matrix has {} and {}; it must be finite and symmetric",
            given[order[i]],
            given[order[j]],
            at(i, j),
            at(j, i)
        );
        terms.extend((at(i, j) != 0.0).then(|| (Entry::new(i, j), at(i, j))));
    }
    Ok((order.into_iter().map(|k| given[k].clone()).collect(), Symmetric::from_terms(size, terms)))
}

fn factorised(size: usize, matrix: &Symmetric) -> Result<Cholesky> {
    /// A row that is this close to a sum of others leaves no digits in the inverse.
    const MOST_AMPLIFICATION: f64 = 1e12;
    let is_sound = |factor: &Cholesky| {
        let diagonal = matrix.iter().filter(|(entry, _)| entry.is_diagonal());
        diagonal
            .zip(factor.variances())
            .all(|((_, value), inverse)| (0.0..MOST_AMPLIFICATION).contains(&(value * inverse)))
    };
    let Some(factor) = Cholesky::of(size, matrix, Constraints::default())?.ok().filter(is_sound) else {
        bail!(
            Data,
            "the matrix is not positive definite; merge labels whose rows repeat, or add a little to its diagonal"
        );
    };
    Ok(factor)
}

/// Each individual's variance given its parents.
fn mendelian_variances(parents: &[Vec<usize>], labels: &[Key]) -> Result<Vec<f64>> {
    let order = oldest_first(parents, labels)?;
    let mut ranks = vec![0; order.len()];
    for (rank, &own) in order.iter().enumerate() {
        ranks[own] = rank;
    }
    let mut variances = vec![0.0; order.len()];
    let mut wholes = vec![0.0; order.len()];
    for &own in &order {
        variances[own] = 1.0 - 0.25 * parents[own].iter().map(|&parent| wholes[parent]).sum::<f64>();
        // The whole variance adds up each ancestor's own, times the square of its share in this individual.
        let mut shares = BTreeMap::from([(ranks[own], 1.0)]);
        while let Some((rank, share)) = shares.pop_last() {
            wholes[own] += share * share * variances[order[rank]];
            for &parent in &parents[order[rank]] {
                *shares.entry(ranks[parent]).or_default() += 0.5 * share;
            }
        }
    }
    Ok(variances)
}

fn oldest_first(parents: &[Vec<usize>], labels: &[Key]) -> Result<Vec<usize>> {
    let mut descent = petgraph::graph::DiGraph::<(), ()>::new();
    let nodes: Vec<_> = labels.iter().map(|_| descent.add_node(())).collect();
    for (own, list) in parents.iter().enumerate() {
        descent.extend_with_edges(list.iter().map(|&parent| (nodes[parent], nodes[own])));
    }
    match petgraph::algo::toposort(&descent, None) {
        Ok(order) => Ok(order.into_iter().map(|node| node.index()).collect()),
        Err(cycle) => bail!(
            Data,
            "{:?} is its own ancestor, or descends from one that is; check its parents",
            labels[cycle.node_id().index()]
        ),
    }
}

impl fmt::Debug for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Relation").field("labels", &self.0.labels.len()).field("entries", &self.0.values.len()).finish()
    }
}

#[derive(Clone)]
pub struct Related {
    pub(crate) relation: Relation,
    pub sd: Setting,
}

pub fn related(relation: Relation) -> Related {
    Related { relation, sd: Setting::Default }
}

impl Related {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        let Sparse { labels, places, values } = &*self.relation.0;
        vec![
            ("argument", Stated::Numbers(places.as_flattened().iter().map(|&place| place.into()).collect())),
            ("argument", Stated::Labels(labels.clone())),
            ("argument", Stated::Numbers(values.clone())),
            ("sd", self.sd.into()),
        ]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let Sparse { labels, places, values } = &*self.relation.0;
        let entries = places.iter().map(|&[row, col]| Entry::new(row as usize, col as usize)).collect();
        let structure = Structure::analyse(labels.len(), Symmetric { entries, values: values.clone() }, Vec::new())?;
        let sd = context.multiplier("sd", self.sd, structure.unit_sd())?;
        Ok(structure.into_component(TermKind::Related, Levels::Sorted(labels.clone()), sd))
    }
}
