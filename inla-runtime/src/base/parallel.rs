//! Maps on several threads, with the results in order.
//!
//! rayon's iterators are compiled anew for each closure, which is slow. Here they see one erased closure.

use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// How a thread takes its work.
#[derive(Clone, Copy)]
pub(crate) enum Portion {
    /// One job at a time, for jobs that are long and uneven.
    Single,
    /// Runs of jobs, as long as the load allows.
    Runs,
}

fn for_each(count: usize, portion: Portion, job: &(dyn Fn(usize) + Sync)) {
    let longest = match portion {
        Portion::Single => 1,
        Portion::Runs => usize::MAX,
    };
    (0..count).into_par_iter().with_max_len(longest).for_each(job);
}

/// Maps the numbers below `count`.
pub(crate) fn numbered<T: Send>(count: usize, portion: Portion, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let slots: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
    for_each(count, portion, &|index| {
        let result = job(index);
        *slots[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().unwrap_or_else(PoisonError::into_inner)).collect()
}

/// Maps items that their jobs take over, such as parts of a slice to be written.
pub(crate) fn map<I: Send, T: Send>(
    items: impl Iterator<Item = I>,
    portion: Portion,
    job: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let items: Vec<Mutex<Option<I>>> = items.map(|item| Mutex::new(Some(item))).collect();
    numbered(items.len(), portion, |index| {
        let item = items[index].lock().unwrap_or_else(PoisonError::into_inner).take();
        job(item.expect("each index comes once"))
    })
}

/// Runs work on a thread of this pool, or else of the one in use.
pub(crate) fn within<T: Send>(pool: Option<&rayon::ThreadPool>, work: impl FnOnce() -> T + Send) -> T {
    let mut work = Some(work);
    let mut result = None;
    enter(pool, &mut || result = work.take().map(|work| work()));
    result.expect("the work has run")
}

fn enter(pool: Option<&rayon::ThreadPool>, work: &mut (dyn FnMut() + Send)) {
    match pool {
        Some(pool) => pool.install(work),
        None => rayon::scope(|_| work()),
    }
}
