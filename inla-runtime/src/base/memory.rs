//! How much memory the process may use, so that a model beyond it gets an error and not an abort.

use super::{Result, Shown, ensure};
use std::cell::Cell;
use std::path::Path;
use std::sync::LazyLock;

/// Where the system does not tell.
const ASSUMED_CAPACITY: f64 = 18e9;

/// In bytes.
static CAPACITY: LazyLock<f64> = LazyLock::new(|| {
    let kilobytes = |label| number_after("/proc/meminfo", label).map(|count| 1024.0 * count);
    let swap = kilobytes("SwapTotal:").unwrap_or(0.0);
    let limits = [
        kilobytes("MemTotal:").map(|bytes| bytes + swap),
        limit_of_group().map(|bytes| bytes + swap),
        number_after("/proc/self/limits", "Max address space"),
        number_after("/proc/self/limits", "Max data size"),
    ];
    limits.into_iter().flatten().reduce(f64::min).unwrap_or(ASSUMED_CAPACITY)
});

/// The least among the process's control group and those above it, which is how containers and Slurm set theirs.
fn limit_of_group() -> Option<f64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = Path::new(groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default());
    let limit = |group: &Path| number_after(Path::new("/sys/fs/cgroup").join(group).join("memory.max"), "");
    own.ancestors().filter_map(limit).reduce(f64::min)
}

fn number_after(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

thread_local! {
    /// What the options of the work on this thread allow.
    static LIMIT: Cell<Option<f64>> = const { Cell::new(None) };
}

pub(crate) fn capacity() -> f64 {
    *CAPACITY
}

/// Runs work under a limit in bytes, which [`ensure_room`] heeds on this thread.
pub(crate) fn within<T>(bytes: f64, work: impl FnOnce() -> T) -> T {
    let outer = LIMIT.replace(Some(bytes));
    let result = work();
    LIMIT.set(outer);
    result
}

/// Refuses work that needs at least this many bytes, unless there are as many.
pub(crate) fn ensure_room(bytes: f64, what: &str, advice: &str) -> Result<()> {
    let limit = LIMIT.get().unwrap_or(*CAPACITY);
    let whose = if limit == *CAPACITY { "this process may use" } else { "the `memory_limit` is" };
    let [needed, allowed] = [bytes, limit].map(|bytes| Shown(bytes / 1e9));
    ensure!(bytes <= limit, TooLarge, "{what} would take at least {needed} GB, and {whose} {allowed} GB; {advice}");
    Ok(())
}
