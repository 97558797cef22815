//! Small groups: independent effects that few observations inform, so that each one's posterior is far from normal.

use super::{Conditional, Method};
use crate::family::{Observation, Shape};
use crate::model::{Block, Model};
use std::collections::HashMap;
use std::ops::Range;

/// An observed row of a group, and the weight of the group's node in its predictor.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub row: usize,
    pub loading: f64,
}

/// The nodes of an `iid` block, which are independent given the rest of the field.
pub(super) struct Groups {
    pub first: usize,
    /// The prior entry that holds the first node's precision, which all share.
    pub first_entry: usize,
    /// Groups of one class list their members in matching order.
    pub members: Vec<Vec<Member>>,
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
            let Observation { response, size, is_censored } = observations[member.row];
            let numbers =
                [response, size, f64::from(is_censored), f64::from(model.noise_of_row[row]), design.offsets[row]];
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

impl Conditional<'_> {
    pub fn is_grouped(&self, row: usize) -> bool {
        self.engine.groups.as_ref().is_some_and(|groups| groups.is_member[row])
    }

    /// The unknown whose groups the Laplace approximation serves worst, if that could move the answer.
    pub(super) fn least_normal_groups(&self) -> Option<usize> {
        let candidates = self.model.blocks.iter().filter_map(|block| Some((self.risk(block)?, block.unknown)));
        let risky = candidates.filter(|(risk, _)| risk.is_treatable && (risk.bias > 0.8 || risk.worst > 0.1));
        risky.max_by(|a, b| a.0.bias.total_cmp(&b.0.bias)).map(|(_, unknown)| unknown)
    }

    /// The unknowns whose sds the Laplace approximation may understate by a good part of their uncertainty.
    pub(super) fn untreated_groups(&self) -> Vec<usize> {
        let untreated =
            self.model.blocks.iter().filter(|block| self.engine.method != Method::Grouped { unknown: block.unknown });
        untreated
            .filter(|block| self.risk(block).is_some_and(|risk| risk.bias > 1.6))
            .map(|block| block.unknown)
            .collect()
    }

    fn risk(&self, block: &Block) -> Option<Risk> {
        let groups = members(self.model, block, &self.engine.observations)?;
        let is_nonlinear = |member: &&Member| self.is_nonlinear(member.row);
        // A group's error is of the order of its fourth cumulant, which is at most this for counts and binary data.
        let kurtosis = groups.iter().map(|members| {
            let term = |member: &Member, power: i32| self.weights[member.row].abs() * member.loading.powi(power);
            let precision =
                self.prior.values[block.entries.start] + members.iter().map(|member| term(member, 2)).sum::<f64>();
            members.iter().filter(is_nonlinear).map(|member| term(member, 4)).sum::<f64>() / (precision * precision)
        });
        let (sum, worst) = kurtosis.fold((0.0, 0.0), |(sum, worst), value| (sum + value, value.max(worst)));
        Some(Risk { bias: sum / (groups.len() as f64).sqrt(), worst, is_treatable: are_concave(self.model, &groups) })
    }
}

/// How far some groups are from normal.
struct Risk {
    /// Their errors add up, while the uncertainty of their sd falls with the root of their number.
    bias: f64,
    worst: f64,
    is_treatable: bool,
}

fn are_concave(model: &Model, groups: &[Vec<Member>]) -> bool {
    groups.iter().flatten().all(|member| model.noise(member.row).likelihood.shape() == Shape::Concave)
}
