//! The directions in which a field's prior is flat: which are held at zero, and which the data must determine.

use super::slopes::can_imitate;
use crate::component::{Built, NullVector, TermKind};
use crate::linalg::{Constraints, Share};
use crate::model::design::Design;
use crate::model::spec::Revision;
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

    /// Whether it belongs to one of several independent copies.
    pub fn is_of_group(&self) -> bool {
        let is_group = |(index, _): (usize, usize)| self.field.factors[index].built.kind == TermKind::Iid;
        self.field.factors.len() > 1 && self.others().all(is_group)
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

    fn is_plain_walk_with_slope(&self) -> bool {
        self.field().is_some_and(|field| field.factors.len() == 1 && field.parts().all(Built::has_free_slope))
    }

    /// The factor that is a centred `rw2`, if the others make copies of it whose slopes are all free.
    fn copied_walk(&self) -> Option<usize> {
        let field = self.field().filter(|field| field.factors.len() > 1)?;
        let is_intrinsic = |built: &Built| built.nulls.iter().any(|null| !built.hidden.contains(&(null.pin as usize)));
        let mut intrinsic = field.parts().enumerate().filter(|(_, built)| is_intrinsic(built));
        let (index, walk) = intrinsic.next()?;
        (intrinsic.next().is_none() && walk.has_free_slope() && walk.nulls[0].is_constrained).then_some(index)
    }

    /// The free null vectors of groups that no fitted row reads, as where a covariate that is zero multiplies them.
    /// They change no predictor, and are held at zero.
    fn idle_copies(&self, is_read: &[bool]) -> Vec<Fibre<'_>> {
        let mut fibres = self.fibres(|null| !null.is_constrained);
        fibres.retain(|fibre| fibre.is_of_group() && !fibre.nodes().any(|node| is_read[node]));
        fibres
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

/// The two tests choose among the design's rows.
pub(in crate::model) fn of_posterior(
    blocks: &[Block],
    design: &Design,
    is_fitted: impl Fn(usize) -> bool,
    is_observed: impl Fn(usize) -> bool,
    revision: Revision,
) -> Constraints {
    let mut constraints = Constraints::default();
    for block in blocks {
        block.constrain(|null| null.is_constrained, &mut constraints);
        block.constrain_hidden(&mut constraints);
    }
    let has_free_copies = |block: &&Block| {
        block.layout.axes.len() > 1
            && block
                .field()
                .into_iter()
                .flat_map(Field::parts)
                .flat_map(|built| &built.nulls)
                .any(|null| !null.is_constrained)
    };
    for copies in blocks.iter().filter(has_free_copies) {
        let mut is_read = vec![revision == Revision::First; design.first_dense];
        for entry in (0..design.rows()).filter(|&row| is_fitted(row)).flat_map(|row| design.sparse(row)) {
            is_read[design.nodes[entry] as usize] = true;
        }
        let idle = copies.idle_copies(&is_read);
        for fibre in &idle {
            fibre.hold(&mut constraints);
        }

        // Where the copies of an `rw2` can stand in for a main `rw2`'s slope, their mean slope is held at zero.
        let Some(factor) = copies.copied_walk() else { continue };
        let mut slopes = copies.fibres(|null| !null.is_constrained);
        slopes.retain(|fibre| fibre.factor == factor && !fibre.is_hidden());
        slopes.retain(|fibre| idle.binary_search_by_key(&fibre.base, |held| held.base).is_err());
        let observed: Vec<usize> = (0..design.rows()).filter(|&row| is_observed(row)).collect();
        let has_main = blocks.iter().any(|main| match revision {
            Revision::First => has_same_steps(main, copies, factor),
            Revision::Second => main.is_plain_walk_with_slope() && can_imitate(design, &observed, main, &slopes),
        });
        if has_main && let Some(first) = slopes.first() {
            constraints.sums.push(slopes.iter().flat_map(Fibre::direction).collect());
            constraints.pins.push(first.pin());
        }
    }
    constraints
}

fn has_same_steps(main: &Block, copies: &Block, factor: usize) -> bool {
    let [main] = &main.layout.axes[..] else { return false };
    let walk = &copies.layout.axes[factor];
    main.kind == walk.kind && main.levels.len() == walk.levels.len() && main.levels.number(0) == walk.levels.number(0)
}
