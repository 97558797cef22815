//! Users' words: made safe, measured, and cut to fit.

/// For XML and HTML. Control characters are not allowed in those, even when escaped.
pub(in crate::plot) fn escaped(text: &str) -> String {
    let is_barred = |c: char| c.is_control() && !matches!(c, '\n' | '\t') || matches!(c, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(is_barred, " ").replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// About how many pixels a text takes in the widest of the usual fonts.
pub(super) fn width(text: &str, size: f64) -> f64 {
    let ems = |c: char| match c {
        'i' | 'j' | 'l' | 'I' | '.' | ',' | ':' | ';' | '\'' | ' ' => 0.31,
        'f' | 'r' | 't' | '-' | '(' | ')' | '[' | ']' => 0.4,
        'm' | 'w' | 'M' | 'W' | '%' | '@' => 0.95,
        'A'..='Z' => 0.71,
        '\u{2000}'.. => 1.0,
        _ => 0.63,
    };
    size * text.chars().map(ems).sum::<f64>()
}

/// The longest of a text's abridgements that fits, given that of each length.
fn longest_within(text: &str, size: f64, room: f64, abridged: impl Fn(&[char], usize) -> String) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let letters: Vec<char> = text.chars().collect();
    let fitting = (1..letters.len()).map(|count| abridged(&letters, count)).take_while(|cut| width(cut, size) <= room);
    fitting.last().unwrap_or_else(|| "…".to_owned())
}

/// Without its middle, if it is too long.
pub(super) fn fitted(text: &str, size: f64, room: f64) -> String {
    longest_within(text, size, room, |letters, count| {
        letters[..count - count / 2].iter().chain(&['…']).chain(&letters[letters.len() - count / 2..]).collect()
    })
}

/// Names that fit, and that still differ where the whole names do.
pub(super) fn distinct(names: &[String], size: f64, room: f64) -> Vec<String> {
    let twins = |shown: &[String], own: usize| -> Vec<usize> {
        (0..names.len()).filter(|&other| shown[other] == shown[own] && names[other] != names[own]).collect()
    };
    let plain: Vec<String> = names.iter().map(|name| fitted(name, size, room)).collect();
    let around_difference = |own: usize| {
        let shared = |other: usize| names[own].chars().zip(names[other].chars()).take_while(|(a, b)| a == b).count();
        let Some(differs_at) = twins(&plain, own).into_iter().map(shared).max() else { return plain[own].clone() };
        longest_within(&names[own], size, room, |letters, count| {
            let head = count / 3;
            let from = differs_at.saturating_sub(count / 3).clamp(head, letters.len() - (count - head));
            let end = (from + count - head < letters.len()).then_some(&'…');
            letters[..head].iter().chain(&['…']).chain(&letters[from..from + count - head]).chain(end).collect()
        })
    };
    let shown: Vec<String> = (0..names.len()).map(around_difference).collect();
    let numbered = |own: usize| match twins(&shown, own).is_empty() {
        true => shown[own].clone(),
        false => format!("{} #{}", fitted(&shown[own], size, room - width(" #00", size)), own + 1),
    };
    (0..names.len()).map(numbered).collect()
}

#[test]
fn cut_names_differ_wherever_the_whole_ones_do() {
    let padding = "University Hospitals Foundation Trust";
    let names = ["North", "South"]
        .map(|part| [format!("{part} {padding}"), format!("{padding} {part}"), format!("{padding} {part} {padding}")]);
    for room in [30.0, 90.0, 200.0] {
        let shown = distinct(names.as_flattened(), 13.0, room);
        assert_eq!(shown.iter().collect::<std::collections::HashSet<_>>().len(), 6, "{shown:?}");
        assert!(room < 200.0 || shown.iter().all(|name| name.contains("North") || name.contains("South")), "{shown:?}");
    }
}
