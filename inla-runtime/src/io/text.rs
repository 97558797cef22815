//! Bytes to text, in the one place that every text reader uses.

use crate::base::{Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

/// UTF-16 without a mark shows by the zeros among this many first bytes.
const SNIFFED_BYTES: usize = 400;

/// Western text does not have this many accented letters in a row.
const FOREIGN_RUN: usize = 4;

/// Enough to recognise a cell or a line by.
const EXCERPT_CHARS: usize = 60;

/// Another crate's message may quote a whole file, and is cut at this length.
pub(super) const MAX_CAUSE_CHARS: usize = 300;

/// Decodes a file, and ends every line with `\n`.
pub(super) fn decode(bytes: &[u8], stated: Option<&'static Encoding>) -> Result<String> {
    for (signature, kind) in [
        (&b"PK\x03\x04"[..], "a workbook or a zip archive"),
        (b"\xd0\xcf\x11\xe0", "an old Excel workbook"),
        (b"\x1f\x8b", "compressed"),
    ] {
        ensure!(!bytes.starts_with(signature), Format, "the file is {kind}; save or unpack it as plain text first");
    }
    let (encoding, mark) = match Encoding::for_bom(bytes).or(stated.map(|encoding| (encoding, 0))) {
        Some(marked) => marked,
        None => (guess(bytes)?, 0),
    };
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if let Some(at) = text.find(|c| c == '\0' || (is_damaged && c == '\u{fffd}')) {
        bail!(Format, "line {} is not {} text; save the file as UTF-8", line_at(&text, at), encoding.name());
    }
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    // macOS writes an accent apart from its letter, which would make two labels of one name.
    let text: String = if text.is_ascii() { text.to_owned() } else { text.nfc().collect() };
    Ok(if text.contains('\r') { text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

fn guess(bytes: &[u8]) -> Result<&'static Encoding> {
    let zeros =
        |start: usize| bytes.iter().take(SNIFFED_BYTES).skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    if zeros(0).max(zeros(1)) * 4 > bytes.len().min(SNIFFED_BYTES) {
        return Ok(if zeros(1) > zeros(0) { UTF_16LE } else { UTF_16BE });
    }
    if std::str::from_utf8(bytes).is_ok() {
        return Ok(UTF_8);
    }
    // Western text has its accents among plain letters, and never mixes with UTF-8.
    let is_mixed = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let is_foreign =
        |run: &[u8]| run.iter().all(|&byte| byte >= 0x80) || matches!(run[0], 0x81 | 0x8d | 0x8f | 0x90 | 0x9d);
    if let Some(at) =
        bytes.windows(FOREIGN_RUN).position(is_foreign).or(bytes.iter().position(|&byte| is_mixed && byte >= 0x80))
    {
        let line = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
        bail!(
            Format,
            "line {line} is neither UTF-8 nor Western European text; save the file as UTF-8, or for a CSV file name its encoding by `CsvOptions::encoding`"
        );
    }
    Ok(WINDOWS_1252)
}

/// The line that holds a byte, counted from 1.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The start of some text, short enough for a message.
pub(super) fn excerpt(text: &str) -> String {
    let start: String = text.chars().take(EXCERPT_CHARS).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}
