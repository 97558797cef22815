//! Bytes to text, in the one place that every text reader uses.

use super::format::Format;
use crate::base::{Error, ErrorKind, Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

/// UTF-16 without a mark shows by the zeros among this many first bytes.
const SNIFFED_BYTES: usize = 400;

/// Western text does not have this many accented letters in a row.
const FOREIGN_RUN: usize = 4;

/// With fewer letters in dispute, the detector's guess at another code page is often wrong.
const TELLING_LETTERS: usize = 4;

/// The detector sees this many bytes, from just before the first that is not ASCII.
const DETECTED_BYTES: usize = 1 << 20;

/// Enough to recognise a cell or a line by.
const EXCERPT_CHARS: usize = 60;

/// Another crate's message may quote a whole file, and is cut at this length.
pub(super) const MAX_CAUSE_CHARS: usize = 300;

/// Decodes a file, and ends every line with `\n`.
pub(super) fn decode(bytes: &[u8], stated: Option<&'static Encoding>) -> Result<String> {
    let format = Format::of(bytes);
    if format != Format::Text {
        return Err(format.refusal());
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
    guess_code_page(bytes, "save the file as UTF-8, or for a table name its encoding by `CsvOptions::encoding`")
}

/// UTF-8 or Windows-1252. Other code pages are too alike to be told apart for sure, so the error only names the likeliest.
pub(super) fn guess_code_page(bytes: &[u8], advice: &str) -> Result<&'static Encoding> {
    if std::str::from_utf8(bytes).is_ok() {
        return Ok(UTF_8);
    }
    let first = bytes.iter().position(|byte| !byte.is_ascii()).unwrap_or(0);
    let sample = &bytes[first.saturating_sub(SNIFFED_BYTES)..bytes.len().min(first + DETECTED_BYTES)];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    let likeliest = detector.guess(None, Utf8Detection::Deny);
    // The signs in units, as in µg/m³, are letters in other code pages.
    let is_unit = |&[before, byte, after]: &[u8; 3]| match byte {
        0xb2 | 0xb3 => before == b'm' && !after.is_ascii_alphabetic(),
        0xb5 => !before.is_ascii_alphabetic(),
        _ => false,
    };
    let padded = [b" ", sample, b" "].concat();
    let letters: Vec<u8> = padded.array_windows().filter(|three| !is_unit(three)).map(|three| three[1]).collect();
    let [western, other] = [WINDOWS_1252, likeliest].map(|encoding| encoding.decode_without_bom_handling(&letters).0);
    let disputed: Vec<char> = western.chars().zip(other.chars()).filter(|(a, b)| a != b).map(|(a, _)| a).collect();
    let is_outvoted = disputed.len() >= TELLING_LETTERS || disputed.iter().any(|letter| "ðþýÐÞÝ³¹¥".contains(*letter));
    // Western text has its accents among plain letters, and never mixes with UTF-8.
    let is_mixed = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let is_foreign =
        |run: &[u8]| run.iter().all(|&byte| byte >= 0x80) || matches!(run[0], 0x81 | 0x8d | 0x8f | 0x90 | 0x9d);
    let fault = bytes.windows(FOREIGN_RUN).position(is_foreign).or(bytes.windows(3).position(is_garbled));
    if let Some(at) = fault.or((is_mixed || is_outvoted).then_some(first)) {
        let line = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
        let hint = if likeliest == WINDOWS_1252 { String::new() } else { format!(", and may be {}", likeliest.name()) };
        bail!(Format, "line {line} is neither UTF-8 nor Western European text{hint}; {advice}");
    }
    Ok(WINDOWS_1252)
}

/// Whether Windows-1252 would put a sign or a capital in a word.
fn is_garbled(three: &[u8]) -> bool {
    let &[before, byte, after] = three else { return false };
    // A pound sign before a letter is the Polish Ł.
    if byte == 0xa3 && (after == 0xf3 || b"aeou".contains(&after)) {
        return true;
    }
    if byte.is_ascii() || !before.is_ascii_alphabetic() || !after.is_ascii_lowercase() {
        return false;
    }
    let is_odd = |c: char| c.is_uppercase() || !(c.is_alphabetic() || "’‘´–—…·°²×\u{a0}\u{ad}".contains(c));
    WINDOWS_1252.decode_without_bom_handling(&[byte]).0.chars().any(is_odd)
}

/// Another crate's complaint about a file, after our own words.
pub(super) fn malformed(what: &str, cause: impl std::fmt::Display) -> Error {
    let cause: String = cause.to_string().chars().take(MAX_CAUSE_CHARS).collect();
    Error::new(ErrorKind::Format, format!("{what}: {cause}"))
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
