//! Whole files: read within a limit on size, and written all or nothing.

use crate::base::{Error, Result, ensure};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

/// Reads a whole file, unless it has more than `limit_mb` megabytes.
pub(super) fn read_within(path: &Path, limit_mb: u64) -> Result<Vec<u8>> {
    let failed = |cause| Error::io("read", path, cause);
    let limit = limit_mb << 20;
    let file = File::open(path).map_err(failed)?;
    let mut bytes = Vec::new();
    let stated = file.metadata().map_err(failed)?.len();
    if stated <= limit {
        file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    }
    let fits = stated.max(bytes.len() as u64) <= limit;
    ensure!(
        fits,
        TooLarge,
        "{} is larger than the limit of {limit_mb} MB for such a file; split or thin it",
        path.display()
    );
    Ok(bytes)
}

/// Writes beside the file and then renames, so that a failure leaves what was there before.
pub(crate) fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let fill = |file: File| {
        let mut buffered = BufWriter::new(file);
        write(&mut buffered)?;
        buffered.into_inner().map_err(io::IntoInnerError::into_error)
    };
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let existing = fs::metadata(path).ok();
    // A device or a pipe must be written to, not replaced.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return File::create(path).and_then(fill).map(drop).map_err(|cause| Error::io("write", path, cause));
    }
    // Ranks on several machines may write to one folder, and have the same process number.
    let temporary = target.with_file_name(format!(".inla-{:x}.tmp", RandomState::new().hash_one(std::process::id())));
    let outcome = File::create_new(&temporary).and_then(fill).and_then(|file| {
        if let Some(metadata) = existing {
            file.set_permissions(metadata.permissions())?;
        }
        file.sync_all()?;
        fs::rename(&temporary, &target)
    });
    outcome.map_err(|cause| {
        fs::remove_file(&temporary).ok();
        Error::io("write", path, cause)
    })
}

#[test]
fn a_write_that_fails_midway_leaves_the_old_file_and_nothing_else() {
    let folder = std::env::temp_dir().join(format!("inla-atomic-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("kept"), "old").unwrap();
    let outcome = write_atomically(&folder.join("kept"), |out| {
        out.write_all(&[0; 100_000]).and(Err(io::ErrorKind::StorageFull.into()))
    });
    assert!(
        outcome.is_err()
            && fs::read(folder.join("kept")).unwrap() == b"old"
            && fs::read_dir(&folder).unwrap().count() == 1
    );
    fs::remove_dir_all(folder).unwrap();
}
