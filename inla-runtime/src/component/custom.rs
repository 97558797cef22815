//! Components that users write.

use super::TermKind;
use super::built::{Formula, Kernel};
use super::{Built, Context, NullVector, Stated};
use crate::base::{Key, Levels, Result, bail, ensure};
use crate::linalg::{Entry, Share};
use crate::math::Real;
use crate::prior::{Hyper, Hyperparameter, Setting};
use std::sync::Arc;

/// A latent component of your own, used in a model as `custom(value)`.
///
/// Write its precision matrix once, and the engine takes its derivatives and its determinant. Like every component,
/// it also gets a scale `sd`, which divides the matrix by `sd²`; write `sd = 1.0` to do without.
///
/// ```
/// use inla::{Component, Hyperparameter, Key, Precision, Prior, Real};
///
/// /// Nodes on a ring, each drawn towards its two neighbours.
/// struct Ring(usize);
///
/// impl Component for Ring {
///     fn labels(&self) -> Vec<Key> {
///         (0..self.0).map(Key::of).collect()
///     }
///
///     fn hyperparameters(&self) -> Vec<Hyperparameter> {
///         vec![Hyperparameter::new("pull", Prior::uniform(0.0, 1.0))]
///     }
///
///     fn precision<D: Real>(&self, hyper: &[D], matrix: &mut Precision<D>) {
///         for node in 0..self.0 {
///             matrix.add(node, node, D::from(2.0));
///             matrix.add(node, (node + 1) % self.0, -hyper[0]);
///         }
///     }
/// }
/// ```
pub trait Component: Send + Sync + 'static {
    /// The label of each node, in the nodes' order. Rows index the component by these.
    fn labels(&self) -> Vec<Key>;

    /// The hyperparameters beside the scale, in the order in which `precision` gets them.
    fn hyperparameters(&self) -> Vec<Hyperparameter> {
        Vec::new()
    }

    /// Fills in the precision matrix. It must add the same entries in the same order whatever `hyper` holds.
    fn precision<D: Real>(&self, hyper: &[D], matrix: &mut Precision<D>);

    /// A basis of the null space of a singular precision. The component is held at zero along each vector.
    fn null_space(&self) -> Vec<Vec<f64>> {
        Vec::new()
    }
}

/// The symmetric matrix that a [`Component`] fills in.
///
/// ```
/// use inla::{Precision, Real};
///
/// /// Adds the square of the difference between two nodes.
/// fn join<D: Real>(matrix: &mut Precision<D>, i: usize, j: usize, strength: D) {
///     matrix.add(i, i, strength);
///     matrix.add(j, j, strength);
///     matrix.add(i, j, -strength);
/// }
/// ```
#[derive(Debug)]
pub struct Precision<D> {
    places: Vec<[usize; 2]>,
    values: Vec<D>,
}

impl<D: Real> Precision<D> {
    /// Adds to the entry at `(i, j)` and to its mirror image, so give each pair of nodes one way round only.
    pub fn add(&mut self, i: usize, j: usize, value: D) {
        self.places.push([i, j]);
        self.values.push(value);
    }

    fn of(component: &impl Component, hyper: &[D]) -> Self {
        let mut matrix = Self { places: Vec::new(), values: Vec::new() };
        component.precision(hyper, &mut matrix);
        matrix
    }
}

type Builder = dyn Fn(Hyper) -> Result<Built> + Send + Sync;

#[derive(Clone)]
pub struct Custom {
    builder: Arc<Builder>,
    pub sd: Setting,
}

pub fn custom(component: impl Component) -> Custom {
    let component = Arc::new(component);
    Custom { builder: Arc::new(move |sd| build(component.clone(), sd)), sd: Setting::Default }
}

impl Custom {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        // A value of the user's own type is known by the labels and the precision that it gives.
        let built = (self.builder)(Hyper::fixed("sd", 1.0)).ok();
        let labels = built.iter().flat_map(|built| (0..built.size).map(|node| built.levels.key(node)));
        let values = built.iter().flat_map(|built| {
            built.formula.values(&built.hypers.iter().map(Hyper::start).collect::<Vec<f64>>()).precision
        });
        vec![
            ("argument", Stated::Labels(labels.collect())),
            ("argument", Stated::Numbers(values.collect())),
            ("sd", self.sd.into()),
        ]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        (self.builder)(context.sd("sd", self.sd, 1.0)?)
    }
}

fn build(component: Arc<impl Component>, sd: Hyper) -> Result<Built> {
    let labels = component.labels();
    let mut hypers = vec![sd];
    let size = labels.len();
    ensure!(size > 0 && Levels::distinct(&labels).len() == size, Argument, "its labels must be distinct, and not none");
    for hyperparameter in component.hyperparameters() {
        hypers.push(hyperparameter.resolve()?);
    }
    let places_at = |step: f64| {
        let values = hypers[1..].iter().filter_map(Hyper::free).map(|free| free.natural(free.start + step));
        Precision::of(&*component, &values.collect::<Vec<f64>>()).places
    };
    let places = places_at(0.0);
    let is_steady = [-2.0, 2.0].into_iter().all(|step| places_at(step) == places);
    ensure!(is_steady, Argument, "the entries of its precision change with its hyperparameters; add zeros too");
    if let Some(place) = places.iter().find(|place| place.iter().any(|&node| node >= size)) {
        bail!(Argument, "its precision has an entry at {place:?}, but its {size} nodes are counted from 0");
    }
    let entries: Vec<Entry> = places.iter().map(|&[i, j]| Entry::new(i, j)).collect();
    let nulls = null_vectors(component.null_space(), size)?;
    let kernel = Some(Kernel::new(size, entries.clone(), &nulls, 1.0)?);
    let formula = Supplied { component, places, rank: (size - nulls.len()) as f64 };
    let levels = if labels.is_sorted() { Levels::Sorted(labels) } else { Levels::Listed(labels) };
    Ok(Built { kernel, nulls, ..Built::new(TermKind::Custom, levels, entries, hypers, formula) })
}

/// Finds a pin for each vector by Gaussian elimination.
fn null_vectors(mut basis: Vec<Vec<f64>>, size: usize) -> Result<Vec<NullVector>> {
    let mut nulls = Vec::new();
    while let Some(vector) = basis.pop() {
        let pin = (0..vector.len()).max_by(|&a, &b| vector[a].abs().total_cmp(&vector[b].abs())).unwrap_or(0);
        let usable = basis.iter().chain([&vector]).all(|v| v.len() == size) && vector[pin].is_normal();
        ensure!(usable, Argument, "its null space needs independent vectors of {size} finite values each");
        for other in &mut basis {
            let ratio = other[pin] / vector[pin];
            for (value, own) in other.iter_mut().zip(&vector) {
                *value -= ratio * own;
            }
        }
        let shares =
            vector.iter().enumerate().filter(|(_, x)| **x != 0.0).map(|(node, &x)| Share::new(node, x)).collect();
        nulls.push(NullVector { shares, pin: pin as u32, is_constrained: true });
    }
    Ok(nulls)
}

struct Supplied<C> {
    component: Arc<C>,
    places: Vec<[usize; 2]>,
    rank: f64,
}

impl<C: Component> Formula for Supplied<C> {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let precision = hyper[0].powi(-2);
        self.kernel(hyper).into_iter().map(|value| value * precision).collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        hyper[0].ln() * (-2.0 * self.rank)
    }

    fn kernel<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let Precision { places, values } = Precision::of(&*self.component, &hyper[1..]);
        if places == self.places { values } else { vec![D::from(f64::NAN); self.places.len()] }
    }
}
