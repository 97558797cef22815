//! The directions in which a field's prior is flat: which are held at zero, and which the data must determine.

use crate::component::{Built, NullVector, Position};
use crate::linalg::{Constraints, Share};
use crate::math::are_proportional;
use crate::model::spec::Revision;
use crate::model::terms::Mention;
use crate::model::{Block, Field};

/// One null vector of one factor, at one node of each of the others.
pub(crate) struct Fibre<'a> {
    pub field: &'a Field,
    pub factor: usize,
    pub null: &'a NullVector,
    /// The node of the whole latent field at which the factor's own nodes begin.
    base: usize,
    /// The same, within the field's block.
    local: usize,
}

impl Fibre<'_> {
    fn spread(&self, shares: &[Share]) -> Vec<Share> {
        let stride = self.field.stride(self.factor);
        shares.iter().map(|share| Share::new(self.base + share.node as usize * stride, share.weight)).collect()
    }

    fn pin(&self) -> u32 {
        (self.base + self.null.pin as usize * self.field.stride(self.factor)) as u32
    }

    /// The sum that holds it at zero.
    pub fn held(&self) -> Vec<Share> {
        self.spread(&self.null.shares)
    }

    /// All the factor's nodes here.
    pub fn nodes(&self) -> impl Iterator<Item = usize> {
        let size = self.field.factors[self.factor].built.size;
        (self.base..).step_by(self.field.stride(self.factor)).take(size)
    }

    fn hold(&self, out: &mut Constraints) {
        out.sums.push(self.held());
        out.pins.push(self.pin());
    }

    /// The direction in which the prior is flat.
    pub fn direction(&self) -> Vec<Share> {
        self.spread(&self.field.factors[self.factor].built.direction(self.null))
    }

    /// Each other factor's number, with its node here.
    pub fn others(&self) -> impl Iterator<Item = (usize, usize)> {
        let others = self.field.parts().enumerate().filter(|(index, _)| *index != self.factor);
        others.map(|(index, built)| (index, self.local / self.field.stride(index) % built.size))
    }

    /// Whether it lies on nodes that no row can read.
    pub fn is_hidden(&self) -> bool {
        self.others().any(|(index, node)| self.field.factors[index].built.hidden.contains(&node))
    }
}

impl Block {
    /// The fibres of the chosen null vectors.
    pub fn fibres(&self, chosen: impl Fn(&NullVector) -> bool) -> Vec<Fibre<'_>> {
        let Some(field) = self.field() else { return Vec::new() };
        let mut fibres = Vec::new();
        for (factor, built) in field.parts().enumerate() {
            let stride = field.stride(factor);
            for null in built.nulls.iter().filter(|null| chosen(null)) {
                for outer in (0..self.nodes.len()).step_by(stride * built.size) {
                    let at = |local: usize| Fibre { field, factor, null, base: self.nodes.start + local, local };
                    fibres.extend((outer..outer + stride).map(at));
                }
            }
        }
        fibres
    }

    /// Holds the chosen null vectors at zero, except where an earlier factor's constraints imply that.
    fn constrain(&self, chosen: impl Fn(&NullVector) -> bool, out: &mut Constraints) {
        let pins = self.pins(&chosen);
        for fibre in self.fibres(&chosen) {
            if !fibre.others().any(|(index, node)| index < fibre.factor && pins[index][node]) {
                fibre.hold(out);
            }
        }
    }

    /// A flat direction on nodes that no row reads changes nothing, so it is held at zero too.
    fn constrain_hidden(&self, out: &mut Constraints) {
        let held = self.pins(|null| null.is_constrained);
        let free = self.pins(|null| !null.is_constrained);
        for fibre in self.fibres(|null| !null.is_constrained).into_iter().filter(Fibre::is_hidden) {
            let is_implied = |(index, node): (usize, usize)| {
                let is_plain = fibre.field.factors[index].built.hidden.is_empty();
                held[index][node] || (is_plain && index < fibre.factor && free[index][node])
            };
            if !fibre.others().any(is_implied) {
                fibre.hold(out);
            }
        }
    }

    /// For each factor, which nodes are the pins of chosen null vectors.
    fn pins(&self, chosen: impl Fn(&NullVector) -> bool) -> Vec<Vec<bool>> {
        let of_factor = |built: &Built| {
            let mut is_pin = vec![false; built.size];
            for null in built.nulls.iter().filter(|null| chosen(null)) {
                is_pin[null.pin as usize] = true;
            }
            is_pin
        };
        self.field().into_iter().flat_map(Field::parts).map(of_factor).collect()
    }

    /// The factor that is a centred `rw2`, if the others make copies of it whose slopes are all free.
    fn copied_walk(&self) -> Option<usize> {
        let field = self.field().filter(|field| field.factors.len() > 1)?;
        let is_intrinsic = |built: &Built| built.nulls.iter().any(|null| !built.hidden.contains(&(null.pin as usize)));
        let mut intrinsic = field.parts().enumerate().filter(|(_, built)| is_intrinsic(built));
        let (index, walk) = intrinsic.next()?;
        (intrinsic.next().is_none() && walk.has_free_slope() && walk.nulls[0].is_constrained).then_some(index)
    }

    fn constrain_mean_slope(&self, factor: usize, out: &mut Constraints) {
        let mut slopes = self.fibres(|null| !null.is_constrained);
        slopes.retain(|fibre| fibre.factor == factor && !fibre.is_hidden());
        out.sums.push(slopes.iter().flat_map(Fibre::direction).collect());
        out.pins.push(slopes[0].pin());
    }
}

/// Holds every direction in which a component is flat at zero, which makes its prior proper.
pub(in crate::model) fn of_prior(blocks: &[Block]) -> Constraints {
    let mut constraints = Constraints::default();
    for block in blocks {
        block.constrain(|_| true, &mut constraints);
    }
    constraints
}

pub(in crate::model) fn of_posterior(blocks: &[Block], mentions: &[Mention<'_>], revision: Revision) -> Constraints {
    let mut constraints = Constraints::default();
    for block in blocks {
        block.constrain(|null| null.is_constrained, &mut constraints);
        block.constrain_hidden(&mut constraints);
    }
    // Copies of an `rw2` share a slope with a main `rw2` on the same index, so their mean slope is held at zero.
    for copies in blocks {
        let Some(factor) = copies.copied_walk() else { continue };
        let has_main = blocks.iter().any(|main| match revision {
            Revision::First => has_same_steps(main, copies, factor),
            Revision::Second => has_same_index(main, copies, factor, mentions),
        });
        if has_main {
            copies.constrain_mean_slope(factor, &mut constraints);
        }
    }
    constraints
}

fn has_same_steps(main: &Block, copies: &Block, factor: usize) -> bool {
    let ([main], walk) = (&main.layout.axes[..], &copies.layout.axes[factor]) else { return false };
    main.kind == walk.kind && main.levels.len() == walk.levels.len() && main.levels.number(0) == walk.levels.number(0)
}

/// Whether every loop that observes the copies reads `main` at the same index, up to its origin and unit.
fn has_same_index(main: &Block, copies: &Block, factor: usize, mentions: &[Mention<'_>]) -> bool {
    let of = |block: &Block| -> Vec<&Mention<'_>> {
        mentions.iter().filter(|m| m.term.unknown == block.unknown && m.observed_rows().next().is_some()).collect()
    };
    let mains = of(main);
    let copies = of(copies);
    let is_matched = |copy: &&Mention<'_>| mains.iter().any(|main| reads_alike(main, copy, factor));
    let is_walk =
        main.field().is_some_and(|field| field.factors.len() == 1 && field.parts().all(Built::has_free_slope));
    is_walk
        && !copies.is_empty()
        && copies.iter().all(|copy| copies.iter().filter(|other| other.shares_loop_with(copy)).any(is_matched))
}

fn reads_alike(main: &Mention<'_>, copy: &Mention<'_>, factor: usize) -> bool {
    let has_labelled_gain = |mention: &Mention<'_>| mention.term.gain.iter().any(|gain| !gain.labels.is_empty());
    if !main.shares_loop_with(copy) || has_labelled_gain(main) {
        return false;
    }
    let rows: Vec<usize> = copy.observed_rows().filter(|&row| copy.term.value(row) != 0.0).collect();
    let weights = |mention: &Mention<'_>| rows.iter().map(|&row| mention.term.value(row)).collect::<Vec<f64>>();
    let times = |positions: &[Position]| {
        let time = |row: usize| positions[row].number().unwrap_or(f64::NAN);
        rows.iter().map(|&row| time(row) - time(rows[0])).collect::<Vec<f64>>()
    };
    are_proportional(&weights(main), &weights(copy))
        && are_proportional(&times(&main.term.positions[0]), &times(&copy.term.positions[factor]))
}
