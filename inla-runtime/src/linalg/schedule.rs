//! Shares the supernodes out among threads, in a way that does not depend on their number.

use super::supernode::{Supernode, Update};
use crate::base::parallel::{self, Portion};
use std::ops::Range;

/// A task of the first wave holds at most one in this many parts of the work, so that threads finish together.
const FIRST_WAVE_TASKS: f64 = 24.0;

/// Below this many operations a piece of work is not worth handing to another thread.
pub(super) const GRAIN: f64 = 5e5;

/// Below this many operations a subtree or a panel stays whole, since its parts would be too near the grain.
pub(super) const WORTH_SPLITTING: f64 = 4.0 * GRAIN;

/// What a supernode costs beyond its arithmetic, in operations, for each of its rows squared.
const OVERHEAD: f64 = 12.0;

/// Supernodes that one thread handles in turn. Their panels lie together.
#[derive(Debug, Default)]
pub(super) struct Task {
    pub supernodes: Vec<u32>,
    pub values: Range<usize>,
    cost: f64,
}

/// Waves of tasks. A task depends only on itself and on earlier waves, so no result depends on the number of threads.
#[derive(Debug)]
pub(super) struct Schedule {
    pub waves: Vec<Vec<Task>>,
    pub stored: usize,
}

impl Schedule {
    /// Plans the work, and gives each supernode its offset.
    pub fn place(supernodes: &mut [Supernode], updates: &[Update]) -> Self {
        let cost = |node: &Supernode| node.work() + OVERHEAD * f64::from(node.height).powi(2);
        let parent = |node: &Supernode| node.updates.clone().next().map(|u| updates[u as usize].target as usize);
        let total: f64 = supernodes.iter().map(cost).sum();
        let limit = (total / FIRST_WAVE_TASKS).max(WORTH_SPLITTING);

        // A subtree within the limit is in the first wave; any other supernode comes one wave after its children.
        let mut subtree: Vec<f64> = supernodes.iter().map(cost).collect();
        let mut waves = vec![0; supernodes.len()];
        for (s, node) in supernodes.iter().enumerate() {
            waves[s] += usize::from(subtree[s] > limit);
            if let Some(above) = parent(node) {
                subtree[above] += subtree[s];
                waves[above] = waves[above].max(waves[s]);
            }
        }
        let mut plan: Vec<Vec<Task>> = Vec::new();
        let mut tasks = vec![0; supernodes.len()];
        plan.resize_with(waves.iter().max().map_or(0, |last| last + 1), Vec::new);
        for (s, node) in supernodes.iter().enumerate().rev() {
            let wave = &mut plan[waves[s]];
            tasks[s] = match parent(node).filter(|&above| waves[above] == 0) {
                Some(above) => tasks[above],
                None => {
                    let added = if waves[s] == 0 { subtree[s] } else { cost(node) };
                    let room = if waves[s] == 0 { limit } else { GRAIN };
                    if wave.last().is_none_or(|task| task.cost + added > room) {
                        wave.push(Task::default());
                    }
                    let last = wave.len() - 1;
                    wave[last].cost += added;
                    last
                }
            };
            wave[tasks[s]].supernodes.push(s as u32);
        }

        let mut schedule = Self { waves: Vec::new(), stored: 0 };
        for mut wave in plan.into_iter().filter(|wave| !wave.is_empty()) {
            for task in &mut wave {
                task.supernodes.reverse();
                task.values.start = schedule.stored;
                for &s in &task.supernodes {
                    supernodes[s as usize].offset = schedule.stored as u32;
                    schedule.stored = supernodes[s as usize].panel().end;
                }
                task.values.end = schedule.stored;
            }
            match (schedule.waves.last_mut().map(Vec::as_mut_slice), &wave[..]) {
                (Some([chain]), [next]) => {
                    chain.supernodes.extend(&next.supernodes);
                    chain.values.end = next.values.end;
                }
                _ => schedule.waves.push(wave),
            }
        }
        schedule
    }
}

/// The values that a wave's tasks own.
pub(super) fn span(wave: &[Task]) -> Range<usize> {
    wave[0].values.start..wave[wave.len() - 1].values.end
}

/// Runs each task on its own share of the wave's values.
pub(super) fn run<T: Send>(
    wave: &[Task],
    mut values: &mut [f64],
    parallel: bool,
    work: impl Fn(&Task, &mut [f64]) -> T + Sync,
) -> Vec<T> {
    let shares = wave.iter().map(|task| (task, values.split_off_mut(..task.values.len()).unwrap_or_default()));
    each(shares, parallel, |(task, share)| work(task, share))
}

/// Maps items in order, on several threads if allowed.
pub(super) fn each<I: Send, T: Send>(
    items: impl ExactSizeIterator<Item = I>,
    parallel: bool,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    if parallel && items.len() > 1 { parallel::map(items, Portion::Single, work) } else { items.map(work).collect() }
}
