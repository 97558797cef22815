//! The saved-fit format.
//!
//! A file is the signature, the format's version (u32), the payload's length (u64) and its CRC-32 (u32), all
//! little-endian, and then the payload: one CBOR map with named fields.
//!
//! The payload is made of the stored types in this folder, which mirror the live types, so that a change to a live type
//! cannot alter how a file is read. Stored types only gain fields and variants, and each gain needs a new `VERSION`. The
//! order of the nodes, the default priors and the meaning of θ are part of the format too: see `spec::Revision`.

mod component;
mod family;
mod mirror;
mod outcome;
mod position;
mod prior;
mod spec;

use super::files::{read_within, write_atomically};
use crate::base::{Error, ErrorKind, Result, bail, ensure};
use crate::inference::Options;
use crate::model::{Form, Formula, Model};
use crate::posterior::{Fit, Posterior};
use mirror::Stored;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Arc;

const SIGNATURE: &[u8; 8] = b"INLAFIT\n";

/// Versions 2 and 3 only add fields and variants, and their defaults mean what the earlier versions meant.
const VERSION: u32 = 3;
const MAX_MEGABYTES: u64 = 16_384;

#[derive(Serialize, Deserialize)]
struct Payload {
    spec: spec::Spec,
    outcome: outcome::Outcome,
    integration: outcome::Integration,
    strategy: outcome::Strategy,
    #[serde(default)]
    solving: outcome::Solving,
}

impl Fit {
    /// Writes the fit with its data, for `load` on the model's fit type. Every later release opens the file.
    ///
    /// The file is replaced only once the new one is whole. A model with a `custom` part cannot be saved.
    ///
    /// ```
    /// # let path = std::env::temp_dir().join("inla-example-cases.fit");
    /// # inla::model! {
    /// #     struct Cases(counts: &[(&str, u32)]) {
    /// #         for &(ward, cases) in counts { cases ~ poisson(1 + iid(ward, sd = 0.5)); }
    /// #     }
    /// # }
    /// let fit = Cases::new(&[("north", 12), ("south", 5)]).fit()?;
    /// fit.save(&path)?;
    /// let again = CasesFit::load(&path)?;
    /// assert_eq!(again.log_evidence(), fit.log_evidence());
    /// # inla::Result::Ok(())
    /// ```
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let Posterior { model, outcome, options, .. } = &*self.0;
        let advice = "write its results by `export` instead";
        ensure!(
            !model.spec.has_custom_parts(),
            Undefined,
            "a file cannot hold the code of a `custom` component or family; {advice}"
        );
        let payload = Payload {
            spec: Stored::store(&*model.spec),
            outcome: Stored::store(&**outcome),
            integration: Stored::store(&options.integration),
            strategy: Stored::store(&options.strategy),
            solving: Stored::store(&model.scheme.solving()),
        };
        write_atomically(path.as_ref(), |out| {
            let mut bytes = Vec::new();
            ciborium::into_writer(&payload, &mut bytes).map_err(std::io::Error::other)?;
            let length = bytes.len() as u64;
            let checksum = crc32fast::hash(&bytes);
            for part in [&SIGNATURE[..], &VERSION.to_le_bytes(), &length.to_le_bytes(), &checksum.to_le_bytes(), &bytes]
            {
                out.write_all(part)?;
            }
            Ok(())
        })
    }
}

/// `formulas` are those of the model's `nonlinear` predictors, in their order.
pub fn load(path: &Path, name: &str, fingerprint: u64, formulas: &[Formula]) -> Result<Fit> {
    open(&read_within(path, MAX_MEGABYTES)?, name, fingerprint, formulas).map_err(|error| error.within(path.display()))
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let Some((taken, rest)) = bytes.split_first_chunk() else {
        bail!(Format, "the file is truncated within its header; copy or save it again")
    };
    *bytes = rest;
    Ok(*taken)
}

fn open(mut bytes: &[u8], name: &str, fingerprint: u64, formulas: &[Formula]) -> Result<Fit> {
    ensure!(SIGNATURE.iter().zip(bytes).all(|(a, b)| a == b), Format, "this is not a fit that `save` wrote");
    let _ = take::<8>(&mut bytes)?;
    let version = u32::from_le_bytes(take(&mut bytes)?);
    ensure!(
        version <= VERSION,
        Format,
        "the file has format version {version}, newer than this release's {VERSION}; upgrade `inla` to open it"
    );
    let length = u64::from_le_bytes(take(&mut bytes)?);
    let checksum = u32::from_le_bytes(take(&mut bytes)?);
    ensure!(
        bytes.len() as u64 >= length,
        Format,
        "the file is truncated: it has {} of {length} bytes; copy or save it again",
        bytes.len()
    );
    let is_intact = version > 0 && bytes.len() as u64 == length && crc32fast::hash(bytes) == checksum;
    ensure!(is_intact, Format, "the file is damaged: its checksum does not match; copy or save it again");

    let unreadable = |cause| Error::new(ErrorKind::Format, format!("the file's content is not a fit: {cause}"));
    let Payload { spec, outcome, integration, strategy, solving } = ciborium::from_reader(bytes).map_err(unreadable)?;
    let mut spec = spec.restore();
    let outcome = outcome.restore();
    if spec.fingerprint != fingerprint {
        let saved = &spec.name;
        let relation = if spec.name == name { "as it was before an edit" } else { "which is another model" };
        bail!(
            Format,
            "this is a fit of `{saved}`, {relation}, so `{name}` cannot open it. Fit again, or open it with the model that it holds:\n{}",
            spec.source
        );
    }
    let mut formulas = formulas.iter().copied();
    let loops = &mut spec.loops;
    for index in 0..loops.len() {
        let of_points = loops[index].window_of().and_then(|owner| loops.get(owner)?.form.curve()?.formula);
        if let Form::Curve(curve) = &mut loops[index].form {
            curve.formula = of_points.or_else(|| formulas.next());
        }
    }
    let model = Model::assemble(Arc::new(spec), &[], solving.restore())?;
    let count = model.size + model.design.rows();
    let is_whole = outcome.moments.iter().all(|moments| moments.means.len() == count)
        && outcome.points.iter().all(|point| point.theta.len() == model.free.len())
        && outcome.points.len() == outcome.moments.len().max(1);
    ensure!(is_whole, Format, "the file's posterior does not match its model; fit again");
    let options = Options::default().integration(integration.restore()).strategy(strategy.restore());
    Ok(Fit(Arc::new(Posterior::new(Arc::new(model), outcome, &options))))
}
