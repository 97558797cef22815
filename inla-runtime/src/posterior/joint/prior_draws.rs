//! Joint draws from the prior.

use super::draws::Draw;
use crate::base::{Error, ErrorKind, Result, bail, ensure};
use crate::linalg::{Analysis, Cholesky, Solving};
use crate::math::{Table, standard_normal, stream, uniform};
use crate::model::{LatentPrior, Model, Spec};
use crate::posterior::Reader;
use crate::posterior::catalogue::{Reported, catalogue};
use rand::RngExt;
use rayon::prelude::*;
use std::sync::Arc;

/// The draws are all kept, and this many numbers take 4 GB.
const MAX_NUMBERS: usize = 1 << 29;

pub fn prior_draws<T>(spec: &Arc<Spec>, count: usize, seed: u64, read: fn(&Reader<f64>) -> T) -> Result<Vec<T>> {
    let model = Arc::new(Model::assemble(spec.prepared()?, &[], Solving::Automatic)?);
    ensure!(
        !model.sets.iter().any(|set| set.form.is_hidden()),
        Undefined,
        "the baseline of a `cox` has a flat level, which cannot be drawn from; simulate from a `weibull`"
    );
    if let Some(&node) = model.flat_coefficients().first() {
        let advice = "give it a proper one, such as `coefficients ~ normal(0.0, 10.0);`";
        bail!(
            Undefined,
            "`{}` has a flat prior, which cannot be drawn from; {advice}",
            model.block_of(node).title(node)
        );
    }
    ensure!(
        count.saturating_mul(model.size) <= MAX_NUMBERS,
        TooLarge,
        "{count} draws of {} nodes exceed 4 GB; ask for fewer",
        model.size
    );
    let joint = || {
        Error::new(ErrorKind::Undefined, "an `inv_wishart` prior cannot be drawn from; use `lkj` and priors on the sds")
    };
    let tables: Vec<Table> =
        model.free_hypers().map(|free| free.prior_table().ok_or_else(joint)).collect::<Result<_>>()?;
    let analysis = Analysis::new(model.size, 0, &model.entries, model.prior_constraints())?;
    let positions = analysis.positions(&model.entries);
    let catalogue = Arc::<[Reported]>::from(catalogue(&model));

    let draw = |(prior, factor): &mut (LatentPrior<'_>, Cholesky), index: usize| {
        let mut random = stream(seed, index as u64);
        let natural =
            model.natural(&tables.iter().map(|table| table.quantile(uniform(&mut random))).collect::<Vec<f64>>());
        let extreme = |name: &str| {
            Error::new(
                ErrorKind::Numerical,
                format!("the prior of `{name}` reaches values too extreme to simulate; narrow it"),
            )
        };
        prior.set(&natural, false).map_err(|block| extreme(&block.name))?;
        factor.load(&positions, &prior.values);
        factor.factorise().map_err(|breakdown| extreme(&model.block_of(breakdown.node).name))?;
        let normals: Vec<f64> = (0..analysis.columns()).map(|_| standard_normal(&mut random)).collect();
        let x = factor.colour(&normals).iter().zip(&model.prior_mean).map(|(noise, mean)| mean + noise).collect();
        Ok(Draw {
            model: model.clone(),
            catalogue: catalogue.clone(),
            x,
            of_rows: natural.clone(),
            natural,
            seed: random.random(),
        })
    };
    let workspace = || (LatentPrior::new(&model), Cholesky::new(&analysis));
    let made: Vec<Result<Draw>> = (0..count).into_par_iter().map_init(workspace, draw).collect();
    made.into_iter().map(|draw| Ok(read(&Reader(Arc::new(draw?))))).collect()
}
