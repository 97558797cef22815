//! How much memory the process may use, so that a model beyond it gets an error and not an abort.

use super::{Result, ensure};
use std::sync::LazyLock;

/// In bytes. It is infinite where the system does not tell.
static CAPACITY: LazyLock<f64> = LazyLock::new(|| {
    let kilobytes = |label| number_after("/proc/meminfo", label).map(|count| 1024.0 * count);
    let swap = kilobytes("SwapTotal:").unwrap_or(0.0);
    let limits = [
        kilobytes("MemTotal:").map(|bytes| bytes + swap),
        number_after("/sys/fs/cgroup/memory.max", "").map(|bytes| bytes + swap),
        number_after("/proc/self/limits", "Max address space"),
        number_after("/proc/self/limits", "Max data size"),
    ];
    limits.into_iter().flatten().fold(f64::INFINITY, f64::min)
});

fn number_after(path: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// Refuses work that needs at least this many bytes, unless there are as many.
pub(crate) fn ensure_room(bytes: f64, what: &str, advice: &str) -> Result<()> {
    ensure!(
        bytes <= *CAPACITY,
        TooLarge,
        "{what} would take at least {:.1} GB, and this process may use {:.1} GB; {advice}",
        bytes / 1e9,
        *CAPACITY / 1e9
    );
    Ok(())
}
