//! What the compiler says about each faulty program in `tests/ui`.
//!
//! They are checked against the library that this test was built with, so nothing is compiled a second time.

use crate::support::scratch;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Another library that was built after ours and before this program has the same sources, and serves as well.
fn library() -> PathBuf {
    let program = std::env::current_exe().unwrap();
    let built = |path: &Path| path.metadata().unwrap().modified().unwrap();
    files(program.parent().unwrap(), "rlib")
        .filter(|path| path.file_name().unwrap().to_string_lossy().starts_with("libinla-"))
        .filter(|path| built(path) <= built(&program))
        .max_by_key(|path| built(path))
        .expect("the library lies beside the test program")
}

fn files(folder: &Path, extension: &str) -> impl Iterator<Item = PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(move |path| path.extension().is_some_and(|found| found == extension))
}

/// Without the closing count, and without the quotations from our own source, which move with every edit.
fn messages(program: &Path, library: &Path) -> String {
    let output = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["--edition=2024", "--emit=metadata", "--verbose", "--diagnostic-width=140", "--allow=dead_code"])
        .arg(format!("--extern=inla={}", library.display()))
        .arg(format!("-Ldependency={}", library.parent().unwrap().display()))
        .arg(format!("--out-dir={}", scratch("ui").display()))
        .arg(program)
        .output()
        .unwrap();
    assert!(!output.status.success(), "{} compiles", program.display());
    let text = String::from_utf8(output.stderr).unwrap();
    text.split("\n\n")
        .take_while(|message| !message.starts_with("error: aborting"))
        .map(|message| format!("{}\n", message.split("\nnote: required by a bound in").next().unwrap()))
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn mistakes_in_a_model_get_clear_messages() {
    let library = library();
    let programs: Vec<PathBuf> = files(Path::new("ui"), "rs").collect();
    assert!(!programs.is_empty());
    for program in programs {
        let found = messages(&program, &library);
        let stored = program.with_extension("stderr");
        if std::env::var_os("INLA_REWRITE").is_some() {
            std::fs::write(&stored, &found).unwrap();
        }
        assert!(found == std::fs::read_to_string(&stored).unwrap(), "{} now gives:\n{found}", program.display());
    }
}
