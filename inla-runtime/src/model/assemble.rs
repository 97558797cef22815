//! Assembles a model for inference, from its statement and its data.

use super::design::Design;
use super::latent::Coefficients;
use super::latent::block::Multiplier;
use super::latent::constraints;
use super::latent::field::Field;
use super::rows::Rows;
use super::terms::Mention;
use super::{Block, Content, Copies, Evaluable, Form, Kind, Loop, Noise, Predictors, RowSet, Spec};
use crate::base::{Result, ensure};
use crate::family::{FamilySpec, Observation};
use crate::linalg::{Constraints, Entry, Problem, Scheme, Share, Solving};
use crate::prior::{Free, Hyper, State};
use std::sync::Arc;

/// The Hessian alone takes a gradient for each, so a model with more is almost always a mistaken label.
const MAX_HYPERPARAMETERS: usize = 200;

/// The search starts with the fields and the noise sharing this much of the response's sd.
const STARTING_SHARE: f64 = 0.7;

/// A model ready for inference.
pub(crate) struct Model {
    pub spec: Arc<Spec>,
    /// In the order of their nodes.
    pub blocks: Vec<Block>,
    pub size: usize,
    pub hypers: Vec<Hyper>,
    /// The hyperparameters that are estimated, in the order of θ.
    pub free: Vec<usize>,
    /// The pattern of the prior precision, and where it lies in the factor.
    pub entries: Vec<Entry>,
    pub positions: Vec<u32>,
    pub prior_mean: Vec<f64>,
    /// Null vectors of the prior precision along which the field is free to be large.
    flat_directions: Vec<Vec<Share>>,
    pub design: Design,
    /// The rows as the user gave them, and as the fit sees them. Those differ for a `cox` and for a pattern.
    pub observations: Arc<[Observation]>,
    pub working: Arc<[Observation]>,
    pub noise_of_row: Vec<u32>,
    pub noises: Vec<Noise>,
    /// The fitted loops, and then any to predict.
    pub sets: Vec<RowSet>,
    pub scheme: Scheme,
}

impl Model {
    /// The model must be prepared. `new` holds rows to predict for each of the model's loops, or nothing.
    pub fn assemble(spec: Arc<Spec>, new: &[Loop], solving: Solving) -> Result<Self> {
        let fields = spec.unknowns.iter().filter(|unknown| matches!(unknown.kind, Kind::Field(_))).count();
        let share = STARTING_SHARE / (fields as f64 + 1.0).sqrt();
        let mut hypers = Vec::new();
        let mut rows = Rows::default();
        for source in spec.loops.iter().chain(new) {
            source.check_lengths()?;
        }
        for source in spec.loops.iter() {
            rows.add_fitted(source, share, &mut hypers)?;
        }
        for (fitted, source) in new.iter().enumerate() {
            rows.add_new(source, fitted, &mut hypers)?;
        }

        rows.number_lines();
        let [observations, working] = rows.shown_and_working();

        let loops: Vec<&Loop> = spec.loops.iter().chain(new).collect();
        let mut mentions = Vec::new();
        for (index, (source, set)) in loops.iter().zip(&rows.sets).enumerate() {
            let observations = &observations[set.rows.clone()];
            let is_fitted = index < spec.loops.len();
            // With no rows to predict, a loop's switches do not count.
            let terms = source.terms.iter().filter(|_| is_fitted || !observations.is_empty());
            mentions.extend(terms.map(|term| Mention { source, term, set, observations, is_fitted }));
        }
        for mention in mentions.iter() {
            mention.check(&spec.unknowns[mention.term.unknown].name)?;
        }
        let Unknowns { blocks, multipliers, entries, first_dense } =
            Unknowns::new(&spec, &mentions, share, &mut hypers)?;
        let size = blocks.last().map_or(0, |block| block.nodes.end);
        ensure!(size > 0, Argument, "the model has no coefficient or component; add an intercept by writing `1`");
        let free: Vec<usize> = (0..hypers.len()).filter(|&index| hypers[index].free().is_some()).collect();
        let count = free.len();
        let advice = "check the labels given to `by` and to multipliers";
        ensure!(
            count <= MAX_HYPERPARAMETERS,
            TooLarge,
            "{count} hyperparameters exceed the limit of {MAX_HYPERPARAMETERS}; {advice}"
        );

        let mut design = Design::new(&loops, &rows.sets, &blocks, &multipliers, first_dense..size)?;
        let fitted_rows: usize = spec.loops.iter().map(|source| source.responses.len()).sum();
        let mut pattern = design.pattern()?;
        let pairs = pattern.len();
        pattern.extend(&entries);
        let problem = Problem {
            size,
            dense: size - first_dense,
            entries: &pattern,
            observed: &pattern[..design.pairs_before(fitted_rows).unwrap_or(pairs)],
            constraints: constraints::of_posterior(
                &blocks,
                &design,
                |line| row_of(&rows.sets, line) < fitted_rows,
                |line| working[row_of(&rows.sets, line)].is_observed(),
                spec.revision,
            ),
            independent: blocks.iter().filter(|block| block.is_iid()).map(|block| block.nodes.clone()).collect(),
        };
        let scheme = Scheme::new(problem, solving)?;
        design.place(&pattern[..pairs], &scheme);
        let mut prior_mean = vec![0.0; size];
        for block in &blocks {
            if let Content::Coefficients(coefficients) = &block.content {
                for (node, (mean, _)) in block.nodes.clone().zip(coefficients.means_and_precisions()) {
                    prior_mean[node] = mean;
                }
            }
        }
        let flat = blocks.iter().flat_map(|block| block.fibres(|null| !null.is_constrained));
        let flat_directions = flat.map(|fibre| fibre.direction()).collect();
        let Rows { noise_of_row, noises, sets, .. } = rows;
        let positions = scheme.positions(&entries);
        Ok(Self {
            spec,
            blocks,
            size,
            hypers,
            free,
            entries,
            positions,
            prior_mean,
            flat_directions,
            design,
            observations,
            working,
            noise_of_row,
            noises,
            sets,
            scheme,
        })
    }

    pub fn free_hypers(&self) -> impl Iterator<Item = &Free> {
        self.hypers.iter().filter_map(Hyper::free)
    }

    /// Every hyperparameter's natural value.
    pub fn natural(&self, theta: &[f64]) -> Vec<f64> {
        let mut theta = theta.iter();
        let value = |hyper: &Hyper| match &hyper.state {
            State::Fixed(value) => *value,
            State::Free(free) => theta.next().map_or(f64::NAN, |&theta| free.natural(theta)),
        };
        self.hypers.iter().map(value).collect()
    }

    /// `x` less the prior mean, and less its parts that the prior ignores. A steep slope would otherwise swamp, by
    /// rounding alone, the curvature that a stiff `rw2` penalises.
    pub fn deviation(&self, x: &[f64]) -> Vec<f64> {
        let mut deviation: Vec<f64> = x.iter().zip(&self.prior_mean).map(|(x, mean)| x - mean).collect();
        for direction in &self.flat_directions {
            let along = Share::total(direction, &deviation);
            let amount = along / direction.iter().map(|share| share.weight * share.weight).sum::<f64>();
            for share in direction.iter() {
                deviation[share.node as usize] -= amount * share.weight;
            }
        }
        deviation
    }

    pub fn noise(&self, row: usize) -> &Noise {
        &self.noises[self.noise_of_row[row] as usize]
    }

    pub fn noises_of(&self, set: &RowSet) -> &[Noise] {
        &self.noises[set.noises()]
    }

    /// Whether these rows have a density, which grows without bound as its noise shrinks, and a predictor for that noise.
    /// A probability is bounded, so counts have no such funnel.
    pub fn has_funnel(&self, set: &RowSet) -> bool {
        let likelihood = &self.noises_of(set)[0].likelihood;
        let is_noise =
            |slot: usize| !self.hypers[self.noises_of(set)[0].hypers[slot]].name.ends_with(".zero_probability");
        !likelihood.support().is_discrete()
            && !self.has_bounded_support(set)
            && set.varied.iter().filter_map(|varied| varied.slot).any(is_noise)
    }

    /// Whether the family's parameters bound these rows' support.
    pub fn has_bounded_support(&self, set: &RowSet) -> bool {
        let noise = &self.noises_of(set)[0];
        noise.likelihood.is_within_bounds(Observation::new(1.0, 1.0), 0.0, &vec![1.0; noise.hypers.len()]).is_some()
    }

    /// What a row's family takes as its predictor, given the value of each of the row's own by its number.
    pub fn family_predictor<D: Evaluable>(&self, row: usize, predictor: impl Fn(usize) -> D) -> D {
        let set = self.set_of(row);
        set.form.curve().map_or_else(|| predictor(0), |curve| curve.at(row - set.rows.start, &predictor))
    }

    /// A parameter's value, if each row gives its own.
    pub fn given_parameter(&self, row: usize, slot: usize) -> Option<f64> {
        let set = self.set_of(row);
        let name = self.hypers[self.noise(row).hypers[slot]].name.rsplit('.').next();
        set.per_row.as_ref().filter(|given| name == Some(&given.name)).map(|given| given.natural(row - set.rows.start))
    }

    /// The number of rows in the loops that the user wrote, which come first.
    pub fn written_rows(&self) -> usize {
        self.spec.written_loops().iter().map(|rows| rows.responses.len()).sum()
    }

    /// A fitted row's. A category counts as its label where that is a number, and otherwise as its place.
    pub fn response(&self, row: usize) -> f64 {
        let response = self.observations[row].response;
        match &self.loop_of(row).family {
            FamilySpec::Categorical(family) => family.labels[response as usize].as_f64().unwrap_or(response),
            _ => response,
        }
    }

    /// The loop that a row came from.
    pub fn loop_of(&self, row: usize) -> &Loop {
        &self.spec.loops[self.sets.partition_point(|set| set.rows.end <= row)]
    }

    /// The window of a set that holds a pattern's points, fitted or new.
    pub fn window_of(&self, set: usize) -> Option<&RowSet> {
        let loops = &self.spec.loops;
        let window = loops.iter().position(|rows| rows.window_of() == Some(set % loops.len()))?;
        Some(&self.sets[set - set % loops.len() + window])
    }

    pub fn block_of_unknown(&self, unknown: usize) -> &Block {
        self.blocks.iter().find(|block| block.unknown == unknown).expect("a term reads it")
    }

    /// What the fit would see if each of these rows counted `copies` times less.
    pub fn working_without(&self, left_out: &[Copies]) -> Arc<[Observation]> {
        let mut counts = vec![0.0; self.working.len()];
        for copies in left_out {
            counts[copies.row] = copies.count;
        }
        let lessened =
            |(row, &observation): (usize, &Observation)| match observation.frequency - counts[self.origin(row)] {
                frequency if frequency > 0.0 => Observation { frequency, ..observation },
                _ => observation.with(f64::NAN),
            };
        self.working.iter().enumerate().map(lessened).collect()
    }

    /// The user's row that a row stands for.
    fn origin(&self, row: usize) -> usize {
        let set = self.set_of(row);
        match &*set.form {
            Form::AtRisk { owner, origins } => self.sets[*owner].rows.start + origins[row - set.rows.start] as usize,
            _ => row,
        }
    }

    pub fn block_of(&self, node: usize) -> &Block {
        &self.blocks[self.blocks.partition_point(|block| block.nodes.end <= node)]
    }

    /// The blocks in the order in which the model states them.
    pub fn stated_blocks(&self) -> Vec<&Block> {
        let mut blocks: Vec<&Block> = self.blocks.iter().collect();
        blocks.sort_by_key(|block| block.unknown);
        blocks
    }

    pub fn coefficient_nodes(&self) -> impl Iterator<Item = usize> {
        self.stated_blocks().into_iter().filter(|block| block.field().is_none()).flat_map(|block| block.nodes.clone())
    }

    pub fn set_of(&self, row: usize) -> &RowSet {
        &self.sets[self.sets.partition_point(|set| set.rows.end <= row)]
    }

    pub fn predictors(&self, row: usize) -> Predictors {
        self.set_of(row).predictors(row)
    }

    /// The row that a line of the design matrix belongs to.
    pub fn row_of(&self, line: usize) -> usize {
        row_of(&self.sets, line)
    }

    /// The lines of the predictors of those rows that count as observed.
    pub fn observed_predictors<'a>(&'a self, observations: &'a [Observation]) -> impl Iterator<Item = usize> + 'a {
        let of_set = move |set: &'a RowSet| {
            let observed = set.rows.clone().filter(|&row| observations[row].is_observed());
            observed.flat_map(|row| set.predictors(row).own_lines())
        };
        self.sets.iter().flat_map(of_set)
    }

    /// The name of the term, loop or multiplier that a hyperparameter belongs to.
    pub fn owner_of(&self, hyper: usize) -> &str {
        let has_it = |field: &Field| field.factors.iter().any(|factor| factor.hypers.contains(&hyper));
        let block = self.blocks.iter().find(|block| block.field().is_some_and(has_it));
        let set = self.sets.iter().find(|set| self.noises_of(set).iter().any(|noise| noise.hypers.contains(&hyper)));
        block.map(|block| &block.name).or(set.map(|set| &set.name)).unwrap_or(&self.hypers[hyper].name)
    }

    /// Names a row in an error, by any of its lines.
    pub fn place(&self, line: usize) -> String {
        let row = self.origin(self.row_of(line));
        let set = self.set_of(row);
        format!("row {} of `{}`", row - set.rows.start, set.name)
    }

    /// Holds every direction in which a component is flat at zero, which makes its prior proper.
    pub fn prior_constraints(&self) -> Constraints {
        constraints::of_prior(&self.blocks)
    }
}

fn row_of(sets: &[RowSet], line: usize) -> usize {
    match sets.iter().find(|set| set.further_lines.contains(&line)) {
        Some(set) => set.rows.start + (line - set.further_lines.start) / Predictors::further_lines(set.width()),
        None => line,
    }
}

struct Unknowns {
    blocks: Vec<Block>,
    multipliers: Vec<Multiplier>,
    entries: Vec<Entry>,
    first_dense: usize,
}

impl Unknowns {
    fn new(spec: &Spec, mentions: &[Mention<'_>], share: f64, hypers: &mut Vec<Hyper>) -> Result<Self> {
        let mut pending = Vec::new();
        let mut multipliers = Vec::new();
        for (unknown, stated) in spec.unknowns.iter().enumerate() {
            let names_it = |m: &&Mention<'_>| {
                m.term.unknown == unknown || m.term.gain.as_ref().is_some_and(|g| g.unknown == unknown)
            };
            let name = &stated.name;
            let own = mentions.iter().filter(names_it).copied().collect::<Vec<_>>();
            let (content, layout, entries) = match &stated.kind {
                // Every term that names it is switched off.
                _ if own.is_empty() => continue,
                Kind::Multiplier(prior) => {
                    multipliers.push(Multiplier::new(unknown, name, *prior, &own, hypers)?);
                    continue;
                }
                Kind::Field(factors) => {
                    let (field, entries) = Field::new(name, factors, &own, share, hypers)?;
                    let layout = field.layout();
                    (Content::Field(field), layout, entries)
                }
                kind => {
                    let (coefficients, layout) = Coefficients::new(name, kind, spec.coefficients, &own)?;
                    let entries = (0..layout.size()).map(|node| Entry::new(node, node)).collect();
                    (Content::Coefficients(coefficients), layout, entries)
                }
            };
            let is_dense = own.iter().all(|mention| mention.term.positions.is_empty() && mention.term.gain.is_none());
            let block =
                Block { name: name.clone(), unknown, nodes: 0..0, entries: 0..0, layout: Arc::new(layout), content };
            pending.push((is_dense, block, entries));
        }
        pending.sort_by_key(|&(is_dense, ..)| is_dense);

        let mut laid = Self { blocks: Vec::new(), multipliers, entries: Vec::new(), first_dense: 0 };
        let mut size = 0;
        for (is_dense, block, entries) in pending {
            let nodes = size..size + block.layout.size();
            let start = laid.entries.len();
            laid.entries.extend(entries.iter().map(|entry| Entry::new(size + entry.nodes().0, size + entry.nodes().1)));
            size = nodes.end;
            laid.first_dense = if is_dense { laid.first_dense } else { size };
            laid.blocks.push(Block { nodes, entries: start..laid.entries.len(), ..block });
        }
        Ok(laid)
    }
}
