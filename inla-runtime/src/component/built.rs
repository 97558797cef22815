//! A component once it has seen the data: its nodes, its hyperparameters and the formula of its precision.

use super::Position;
use super::TermKind;
use crate::base::{Key, Levels, Result, bail};
use crate::geometry::{Graph, Mesh};
use crate::linalg::{Analysis, Constraints, Entry, Share};
use crate::math::Real;
use crate::prior::Hyper;
use num_dual::Dual64;
use std::ops::Range;
use std::sync::Arc;

/// How a component's precision depends on its hyperparameters, on their natural scales.
pub(super) trait Formula: Send + Sync + 'static {
    /// One value for each of the component's entries.
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D>;

    /// The part of the log determinant that has a closed form. Null vectors do not count.
    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D;

    /// The values of the component's [`Kernel`], if it has one.
    fn kernel<D: Real>(&self, _hyper: &[D]) -> Vec<D> {
        Vec::new()
    }

    /// A prior that ties several hyperparameters together.
    fn log_joint_prior<D: Real>(&self, _hyper: &[D]) -> D {
        D::from(0.0)
    }
}

/// All of a [`Formula`] at one point.
pub(crate) struct Evaluated<D> {
    pub precision: Vec<D>,
    pub kernel: Vec<D>,
    pub log_determinant: D,
    pub log_joint_prior: D,
}

pub(crate) trait ErasedFormula: Send + Sync {
    fn values(&self, hyper: &[f64]) -> Evaluated<f64>;
    fn derivatives(&self, hyper: &[Dual64]) -> Evaluated<Dual64>;
}

fn evaluate<D: Real>(formula: &impl Formula, hyper: &[D]) -> Evaluated<D> {
    Evaluated {
        precision: formula.precision(hyper),
        kernel: formula.kernel(hyper),
        log_determinant: formula.log_determinant(hyper),
        log_joint_prior: formula.log_joint_prior(hyper),
    }
}

impl<F: Formula> ErasedFormula for F {
    fn values(&self, hyper: &[f64]) -> Evaluated<f64> {
        evaluate(self, hyper)
    }

    fn derivatives(&self, hyper: &[Dual64]) -> Evaluated<Dual64> {
        evaluate(self, hyper)
    }
}

/// A matrix whose log determinant, times `power`, completes the component's.
pub(crate) struct Kernel {
    pub analysis: Arc<Analysis>,
    pub entries: Vec<Entry>,
    pub positions: Vec<u32>,
    pub power: f64,
}

impl Kernel {
    pub(super) fn new(size: usize, entries: Vec<Entry>, nulls: &[NullVector], power: f64) -> Result<Self> {
        let analysis = Analysis::new(size, 0, &entries, NullVector::constraints(nulls))?;
        Ok(Self { positions: analysis.positions(&entries), analysis, entries, power })
    }
}

/// A direction in which the prior is flat.
#[derive(Clone, Debug)]
pub(crate) struct NullVector {
    pub shares: Vec<Share>,
    /// A node that tells this direction from the component's others.
    pub pin: u32,
    /// Whether the posterior is held at zero along it. If not, the data must determine it.
    pub is_constrained: bool,
}

impl NullVector {
    pub(super) fn constant(nodes: impl Iterator<Item = usize>, is_constrained: bool) -> Self {
        let shares: Vec<Share> = nodes.map(|node| Share::new(node, 1.0)).collect();
        Self { pin: shares[0].node, shares, is_constrained }
    }

    pub(super) fn constraints(nulls: &[Self]) -> Constraints {
        let (sums, pins) = nulls.iter().map(|null| (null.shares.clone(), null.pin)).unzip();
        Constraints { sums, pins }
    }
}

type Function = dyn Fn(&[f64]) -> f64 + Send + Sync;

/// A function of a component's hyperparameters that is reported beside them.
#[derive(Clone)]
pub(crate) struct Derived {
    pub name: String,
    pub label: Option<Key>,
    /// Those it depends on. If there is only one, it is monotone in it.
    pub inputs: Vec<usize>,
    pub function: Arc<Function>,
    /// Whether a summary lists it, or it only restates what is listed.
    pub is_listed: bool,
    /// An angle has one, and is reported within half of it from its value at the mode.
    pub period: Option<f64>,
}

impl Derived {
    pub fn new(name: &str, inputs: Vec<usize>, function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self {
            name: name.to_owned(),
            label: None,
            inputs,
            function: Arc::new(function),
            is_listed: false,
            period: None,
        }
    }
}

type Reader = dyn Fn(&Levels, &Position, &mut Vec<Share>) -> Result<()> + Send + Sync;

type Interpolator = dyn Fn(&Key) -> Option<Vec<Share>> + Send + Sync;

/// The turn of a cyclic walk.
#[derive(Clone, Copy)]
pub(crate) struct Cycle {
    pub length: f64,
    /// Whether it was taken from the range of the fitted rows.
    pub is_guessed: bool,
}

/// A component, fitted to the rows that read it.
pub(crate) struct Built {
    /// Its name in the language.
    pub kind: TermKind,
    /// The keys of its first nodes. Any further nodes are auxiliary.
    pub levels: Arc<Levels>,
    pub size: usize,
    /// The pattern of its precision. An entry may repeat, and its values then add up.
    pub entries: Vec<Entry>,
    pub hypers: Vec<Hyper>,
    /// The hyperparameter that scales all its nodes alike, if one does.
    pub scale: Option<usize>,
    pub formula: Box<dyn ErasedFormula>,
    pub kernel: Option<Kernel>,
    pub nulls: Vec<NullVector>,
    pub derived: Vec<Derived>,
    pub mesh: Option<Mesh>,
    pub graph: Option<Graph>,
    pub cycle: Option<Cycle>,
    /// The nodes that no row reads: the structured part of a convolution, in the order of the totals.
    pub hidden: Range<usize>,
    pub(super) reader: Box<Reader>,
    pub(super) interpolator: Option<Box<Interpolator>>,
}

impl Built {
    /// A proper component with one node for each level, which a row reads by its key.
    pub(super) fn new(
        kind: TermKind,
        levels: Levels,
        entries: Vec<Entry>,
        hypers: Vec<Hyper>,
        formula: impl Formula,
    ) -> Self {
        Self {
            kind,
            size: levels.len(),
            levels: Arc::new(levels),
            entries,
            hypers,
            scale: Some(0),
            formula: Box::new(formula),
            kernel: None,
            nulls: Vec::new(),
            derived: Vec::new(),
            mesh: None,
            graph: None,
            cycle: None,
            hidden: 0..0,
            interpolator: None,
            reader: Box::new(move |levels, position, out| read_level(kind, levels, position, out)),
        }
    }

    /// Adds the nodes, with their weights, that a row at this position reads.
    pub fn read(&self, position: &Position, out: &mut Vec<Share>) -> Result<()> {
        (self.reader)(&self.levels, position, out)
    }

    /// The nodes, with their weights, that give its value at a key.
    pub fn at_key(&self, key: &Key) -> Option<Vec<Share>> {
        let node = self.levels.find(key).map(|node| vec![Share::new(node, 1.0)]);
        node.or_else(|| self.interpolator.as_ref()?(key))
    }

    /// A null vector in full. Its `shares` leave out the totals that move with a hidden part.
    pub fn direction(&self, null: &NullVector) -> Vec<Share> {
        let hidden = null.shares.iter().filter(|share| self.hidden.contains(&(share.node as usize)));
        let totals = hidden.map(|share| Share::new(share.node as usize - self.hidden.start, share.weight));
        totals.chain(null.shares.iter().copied()).collect()
    }

    /// Whether it is a second-order walk that does not close.
    pub fn has_free_slope(&self) -> bool {
        self.kind == TermKind::Rw2 && self.cycle.is_none()
    }

    pub fn rank(&self) -> usize {
        self.size - self.nulls.len()
    }
}

fn read_level(kind: TermKind, levels: &Levels, position: &Position, out: &mut Vec<Share>) -> Result<()> {
    let found = match (position, levels) {
        (Position::Label(key), _) => key.find_respelled(|key| levels.find(key)),
        (&Position::Value(value), _) => levels.find(&Key::number(value)),
        (_, &Levels::Steps { first, count, .. }) => {
            usize::try_from(position.step()?.0.saturating_sub(first)).ok().filter(|&level| level < count)
        }
        _ => levels.find(&Key::number(position.number()?)),
    };
    let Some(level) = found else {
        let wanted = position.label().cloned().or_else(|_| position.number().map(Key::number))?;
        let owner = match kind {
            TermKind::Correlated | TermKind::Custom => "component",
            TermKind::Related => "relation",
            _ => "graph",
        };
        let count = levels.len();
        let first = levels.key(0);
        let last = levels.key(levels.len() - 1);
        let is_one_off = matches!((first.as_i64(), wanted.as_i64()), (Some(1), Some(0)))
            || (first.as_i64() == Some(0) && wanted.as_i64() == Some(count as i64));
        let hint = if is_one_off { ". One of the two may count from 0, and the other from 1" } else { "" };
        bail!(Data, "the {owner} has no label {wanted:?}; its {count} labels run from {first:?} to {last:?}{hint}");
    };
    out.push(Share::new(level, 1.0));
    Ok(())
}
