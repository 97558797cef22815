//! Graphs that fall into pieces, which is as often a fault of the map as a fact of geography.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Key;
use crate::component::Position;
use crate::geometry::Graph;
use crate::model::{Block, Model, Term};
use crate::posterior::Fit;
use std::collections::{BTreeMap, BTreeSet};

const SNAP: &str = "If its borders have hairline gaps, build it with a snapping distance, by `graph_snapped` or `from_polygons_snapped`";

/// A message lists this many regions.
const MOST_LISTED: usize = 5;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &fit.0.model;
    let mut findings = Vec::new();
    let mut judged: Vec<&Graph> = Vec::new();
    for block in model.stated_blocks() {
        for (axis, factor) in block.field().iter().flat_map(|field| field.factors.iter().enumerate()) {
            let Some(graph) = factor.built.graph.as_ref().filter(|graph| !judged.contains(graph)) else { continue };
            judged.push(graph);
            let mut pieces = graph.pieces();
            pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
            let groups = pieces.iter().filter(|piece| piece.len() > 1).count();
            let name = &factor.name;
            let is_centred = factor.built.nulls.iter().any(|null| null.is_constrained);
            let has_levels = || {
                !factor.built.nulls.is_empty() && !is_centred
                    || tells_apart(model, block, axis, graph, &pieces[..groups])
            };
            let (finding, advice) = match groups {
                _ if pieces.len() == 1 => continue,
                0 => (
                    format!("the graph of `{name}` has no edges, so its {} regions are independent", graph.len()),
                    format!("{SNAP}; otherwise use `iid`"),
                ),
                _ if groups > 1 && has_levels() => continue,
                _ if groups > 1 && is_centred => (
                    format!(
                        "the graph of `{name}` is in {}. Its `{}` sums to zero in each, which holds a group of islands at the mainland's level",
                        described(graph, &pieces),
                        factor.built.kind
                    ),
                    format!(
                        "{SNAP}; otherwise join the pieces by edges, or give each a level, as by `factor(row.piece)`"
                    ),
                ),
                _ => (
                    format!(
                        "the graph of `{name}` is in {}, which borrow nothing from each other",
                        described(graph, &pieces)
                    ),
                    format!("{SNAP}; otherwise join them by edges, or accept that"),
                ),
            };
            findings.push(Diagnostic::new(DiagnosticKind::DisconnectedGraph, finding, &advice));
        }
    }
    findings
}

/// `pieces` has the largest first.
fn described(graph: &Graph, pieces: &[Vec<u32>]) -> String {
    let describe = |piece: &Vec<u32>| match (&graph.labels()[piece[0] as usize], piece.len() - 1) {
        (label, 0) => format!("{label} alone"),
        (label, others) => format!("{label} with {others} more"),
    };
    let listed: Vec<String> = pieces.iter().take(MOST_LISTED).map(describe).collect();
    let more = if pieces.len() > MOST_LISTED { "; …" } else { "" };
    format!("{} pieces ({}{more})", pieces.len(), listed.join("; "))
}

/// Whether other terms give each of these pieces a level of its own.
fn tells_apart(model: &Model, block: &Block, axis: usize, graph: &Graph, pieces: &[Vec<u32>]) -> bool {
    let members = pieces.iter().enumerate().flat_map(|(piece, nodes)| nodes.iter().map(move |&node| (node, piece)));
    let piece_of: BTreeMap<&Key, usize> =
        members.map(|(node, piece)| (&graph.labels()[node as usize], piece)).collect();
    let mut marks: Vec<Vec<Option<Mark<'_>>>> = vec![Vec::new(); pieces.len()];
    // The number of levels that those terms can add to the intercept.
    let mut freedom = 0;
    for rows in &model.spec.loops {
        let Some(own) = rows.terms.iter().find(|term| term.unknown == block.unknown) else { continue };
        let piece = |row: usize| {
            own.positions[axis][row]
                .label()
                .ok()
                .and_then(|label| label.find_respelled(|key| piece_of.get(key).copied()))
        };
        let observed = || (0..rows.responses.len()).filter(|&row| rows.responses[row].is_some());
        for term in rows
            .terms
            .iter()
            .filter(|term| term.unknown != block.unknown && term.predictor == own.predictor && term.columns.is_empty())
        {
            let mut own_marks: Vec<Option<Mark<'_>>> = vec![None; pieces.len()];
            let is_constant = observed()
                .filter_map(|row| Some((piece(row)?, Mark::of(term, row))))
                .all(|(piece, mark)| *own_marks[piece].get_or_insert(mark) == mark);
            if !is_constant {
                continue;
            }
            let distinct = own_marks.iter().flatten().collect::<BTreeSet<_>>().len().saturating_sub(1);
            freedom += if term.positions.is_empty() { distinct.min(1) } else { distinct };
            for (all, mark) in marks.iter_mut().zip(own_marks) {
                all.push(mark);
            }
        }
    }
    freedom + 1 >= pieces.len()
        && marks.iter().collect::<BTreeSet<_>>().len() == pieces.len()
        && marks.iter().all(|all| all.iter().any(Option::is_some))
}

/// What a term reads in one row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Mark<'a> {
    label: Option<&'a Key>,
    covariate_bits: u64,
}

impl<'a> Mark<'a> {
    fn of(term: &'a Term, row: usize) -> Self {
        let label = term.positions.first().map(|positions| &positions[row]).and_then(|at| Position::label(at).ok());
        Self { label, covariate_bits: term.value(row).to_bits() }
    }
}
