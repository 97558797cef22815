//! Small groups: independent effects that few observations inform, so that each one's posterior is far from normal.

use crate::family::{Observation, Shape};
use crate::inference::Method;
use crate::inference::field::{Density, Gaussian};
use crate::model::{Block, Model};
use std::collections::HashMap;
use std::ops::Range;

/// Quadrature is worth its cost beyond this bias, or if one group's kurtosis may reach that.
const TREATED_BIAS: f64 = 0.8;
const TREATED_KURTOSIS: f64 = 0.1;

/// Beyond this bias, the Laplace approximation understates an sd by a good part of its uncertainty.
const REPORTED_BIAS: f64 = 1.6;

/// An observed row of a group, and the weight of the group's node in its predictor.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub row: usize,
    pub loading: f64,
}

impl Member {
    /// The change of a group's effect that moves none of its predictors by more than 1.
    pub fn reach(members: &[Self]) -> f64 {
        members.iter().map(|member| member.loading.abs()).fold(0.0, f64::max).recip()
    }
}

/// The nodes of an `iid` block, which are independent given the rest of the field.
pub(in crate::inference::field) struct Groups {
    pub first: usize,
    /// The prior entry that holds the first node's precision, which all share.
    first_entry: usize,
    /// Groups of one class list their members in matching order.
    pub(super) members: Vec<Vec<Member>>,
    /// Groups with the same data and covariates form a class, and are integrated once.
    pub class_of: Vec<u32>,
    pub representatives: Vec<usize>,
    pub is_member: Vec<bool>,
}

impl Groups {
    /// There are none unless each observed row reads at most one of the block's nodes, with a log-concave family.
    pub fn new(model: &Model, block: &Block, observations: &[Observation]) -> Option<Self> {
        let design = &model.design;
        let members = members(model, block, observations).filter(|groups| are_concave(model, groups))?;
        let mut gains = vec![0; if design.gains.is_empty() { 0 } else { design.nodes.len() }];
        for gain in design.gains.iter() {
            gains[gain.entry] = gain.hyper as u64 + 1;
        }
        let fingerprint = |member: &Member| {
            let row = member.row;
            let observation = observations[row];
            let Observation { size, frequency, floor, .. } = observation;
            let [low, high] = observation.ends();
            let numbers = [low, high, size, frequency, floor, f64::from(model.noise_of_row[row]), design.offsets[row]];
            let mut words: Vec<u64> = numbers.iter().chain(design.dense(row)).map(|number| number.to_bits()).collect();
            for entry in design.sparse(row) {
                let node = Some(design.nodes[entry] as usize).filter(|node| !block.nodes.contains(node));
                words.extend([node.map_or(u64::MAX, |node| node as u64), design.values[entry].to_bits()]);
                words.extend(gains.get(entry));
            }
            words
        };
        let mut groups = Self {
            first: block.nodes.start,
            first_entry: block.entries.start,
            members: Vec::new(),
            class_of: Vec::new(),
            representatives: Vec::new(),
            is_member: vec![false; observations.len()],
        };
        let mut classes = HashMap::new();
        for (group, members) in members.into_iter().enumerate() {
            let mut described: Vec<(Vec<u64>, Member)> =
                members.iter().map(|member| (fingerprint(member), *member)).collect();
            described.sort_by(|a, b| a.0.cmp(&b.0));
            let (description, members): (Vec<_>, Vec<_>) = described.into_iter().unzip();
            for member in members.iter() {
                groups.is_member[member.row] = true;
            }
            groups.members.push(members);
            groups.class_of.push(*classes.entry(description).or_insert_with(|| {
                groups.representatives.push(group);
                groups.representatives.len() as u32 - 1
            }));
        }
        Some(groups)
    }

    pub fn precision(&self, density: &Density<'_>) -> f64 {
        density.prior.values[self.first_entry]
    }

    pub fn nodes(&self) -> Range<usize> {
        self.first..self.first + self.members.len()
    }
}

fn members(model: &Model, block: &Block, observations: &[Observation]) -> Option<Vec<Vec<Member>>> {
    let design = &model.design;
    let is_own = |entry: usize| block.nodes.contains(&(design.nodes[entry] as usize));
    if !block.is_iid() || design.gains.iter().any(|gain| is_own(gain.entry)) {
        return None;
    }
    let mut members = vec![Vec::new(); block.nodes.len()];
    for row in (0..observations.len()).filter(|&row| observations[row].is_observed()) {
        let mut own = design.sparse(row).filter(|&entry| is_own(entry));
        let Some(entry) = own.next() else { continue };
        if own.next().is_some() {
            return None;
        }
        members[design.nodes[entry] as usize - block.nodes.start].push(Member { row, loading: design.values[entry] });
    }
    Some(members)
}

pub(in crate::inference) struct SmallGroups {
    /// The unknown whose groups the Laplace approximation serves worst, if that could move the answer.
    pub least_normal: Option<usize>,
    /// Whether two terms have enough such groups to matter, so that quadrature over one would leave the other's error.
    pub are_crossed: bool,
}

impl SmallGroups {
    pub fn of(gaussian: &Gaussian<'_>) -> Self {
        let blocks = gaussian.density.model.blocks.iter();
        let risks: Vec<(Risk, usize)> =
            blocks.filter_map(|block| Some((risk(gaussian, block)?, block.unknown))).collect();
        let is_worth = |risk: &Risk| risk.is_treatable && (risk.bias > TREATED_BIAS || risk.worst > TREATED_KURTOSIS);
        let worst = risks.iter().filter(|(risk, _)| is_worth(risk)).max_by(|a, b| a.0.bias.total_cmp(&b.0.bias));
        Self {
            least_normal: worst.map(|&(_, unknown)| unknown),
            are_crossed: risks.iter().filter(|(risk, _)| risk.bias > TREATED_BIAS).count() > 1,
        }
    }
}

/// The unknowns with small groups that matter, and that quadrature does not cover.
pub(in crate::inference) fn untreated_groups(gaussian: &Gaussian<'_>) -> Vec<usize> {
    let Density { engine, model, .. } = &gaussian.density;
    let untreated = model.blocks.iter().filter(|block| engine.method != Method::Grouped { unknown: block.unknown });
    let biased = untreated.filter(|block| risk(gaussian, block).is_some_and(|risk| risk.bias > REPORTED_BIAS));
    biased.map(|block| block.unknown).collect()
}

fn risk(Gaussian { density, curvature, .. }: &Gaussian<'_>, block: &Block) -> Option<Risk> {
    let groups = members(density.model, block, &density.engine.observations)?;
    let is_nonlinear = |member: &&Member| density.is_nonlinear(member.row);
    let term = |member: &Member, power: i32| curvature.weights[member.row].abs() * member.loading.powi(power);
    // A group's error is of the order of its fourth cumulant, which is at most this for counts and binary data.
    let kurtosis = groups.iter().map(|members| {
        let precision =
            density.prior.values[block.entries.start] + members.iter().map(|member| term(member, 2)).sum::<f64>();
        members.iter().filter(is_nonlinear).map(|member| term(member, 4)).sum::<f64>() / (precision * precision)
    });
    Some(Risk {
        bias: kurtosis.clone().sum::<f64>() / (groups.len() as f64).sqrt(),
        worst: kurtosis.fold(0.0, f64::max),
        is_treatable: are_concave(density.model, &groups),
    })
}

/// How far some groups are from normal.
struct Risk {
    /// Their errors add up, while the uncertainty of their sd falls with the root of their number.
    bias: f64,
    worst: f64,
    is_treatable: bool,
}

fn are_concave(model: &Model, groups: &[Vec<Member>]) -> bool {
    groups.iter().flatten().all(|member| model.noise(member.row).shape() == Shape::Concave)
}
