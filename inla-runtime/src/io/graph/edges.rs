//! Lists of edges, as spreadsheets, R and pandas save them.

use super::label;
use crate::base::{Key, Result, bail, ensure, is_usual_gap};
use crate::geometry::Graph;
use crate::io::table::{Record, Source, has_heading, is_number, is_remark, tidy};
use crate::io::text::excerpt;
use std::collections::HashMap;

/// The words of which a header is made, in lower case and without digits.
const TITLE_WORDS: [&str; 32] = [
    "adj",
    "adjacent",
    "area",
    "code",
    "country",
    "county",
    "dest",
    "destination",
    "district",
    "dst",
    "fips",
    "focal",
    "from",
    "geoid",
    "id",
    "name",
    "nb",
    "neighbor",
    "neighbors",
    "neighbour",
    "neighbours",
    "node",
    "origin",
    "province",
    "region",
    "source",
    "src",
    "state",
    "target",
    "to",
    "vertex",
    "weight",
];

/// Headers that are too short for that.
const TITLE_PAIRS: [[&str; 2]; 5] = [["i", "j"], ["u", "v"], ["v1", "v2"], ["x1", "x2"], ["row", "col"]];

struct Line<'r> {
    record: &'r Record,
    /// Trimmed, and without the empty ones at its end.
    cells: Vec<&'r str>,
}

fn cells(record: &Record) -> Vec<&str> {
    let mut cells: Vec<&str> = record.cells.iter().map(tidy).collect();
    while cells.last() == Some(&"") {
        cells.pop();
    }
    cells
}

fn is_title(cell: &str) -> bool {
    let lower = cell.to_lowercase();
    let mut words = lower.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).peekable();
    words.peek().is_some()
        && words.all(|word| TITLE_WORDS.contains(&word) || word.len() == 1)
        && lower.chars().filter(|c| c.is_alphabetic()).count() > 1
}

pub(super) fn read(records: &[Record], source: &Source<'_>) -> Result<Graph> {
    let mut lines: Vec<Line<'_>> = records.iter().map(|record| Line { record, cells: cells(record) }).collect();
    let is_numbered =
        2 * lines.iter().filter(|Line { cells, .. }| cells.iter().all(|cell| is_number(cell))).count() >= lines.len();
    let mut uses: HashMap<&str, usize> = HashMap::new();
    for cell in lines.iter().flat_map(|Line { cells, .. }| cells) {
        *uses.entry(cell).or_default() += 1;
    }
    let is_prose = |Line { record, cells }: &Line<'_>| {
        let Some(&first) = cells.first().filter(|first| !is_number(first)) else { return cells.is_empty() };
        let is_word = !is_usual_gap(first) && uses[first] == 1 && !first.contains(|c: char| c.is_ascii_digit());
        if is_numbered && is_word && cells.get(1).is_none_or(|second| is_number(second)) {
            return true;
        }
        if cells.len() > 1 && source.delimiter().is_some() {
            // In prose a space follows a comma. A long label is still a label.
            let is_split = cells.len() > 2 || record.cells[1].starts_with(' ') || has_heading(first);
            return is_split && is_remark(first) && uses[first] == 1 && (uses[cells[1]] == 1 || has_heading(first));
        }
        let text = source.text_from(record).lines().next().unwrap_or("");
        let is_edge = cells.len() == 2 && cells.iter().any(|cell| uses[cell] > 1) && text.contains('"');
        !is_edge
            && (is_remark(text.trim_matches([',', ';', '"'])) || (is_numbered && text.split_whitespace().count() > 2))
    };
    while lines.last().is_some_and(is_prose) {
        lines.pop();
    }
    let titles = lines.iter().take_while(|line| is_prose(line)).count();
    lines.drain(..titles);

    let header = find_header(&lines, source)?;
    let body = &lines[header.map_or(0, |at| at + 1)..];
    // R and pandas put each row's number first, under no title.
    let has_names = header.map(|at| &lines[at].cells).is_some_and(|titles| {
        titles[0].is_empty()
            || body
                .iter()
                .zip(1..)
                .all(|(Line { cells, .. }, k)| cells.len() == 3 && titles.len() == 2 && cells[0].parse() == Ok(k))
    });
    let skipped = usize::from(has_names);
    // Among countries' codes, NA is Namibia. It marks an island only after a label that has no other line.
    let is_code = |cell: &&str| cell.len() == 2 && cell.bytes().all(|byte| byte.is_ascii_uppercase());
    let is_neighbour = |cells: &[&str]| match cells[skipped.min(cells.len())..] {
        ["NA", ..] => true,
        [other, "NA", ..] => uses[other] > 1,
        _ => false,
    };
    let has_namibia = body.iter().all(|Line { cells, .. }| cells.iter().skip(skipped).take(2).all(is_code))
        && body.iter().any(|Line { cells, .. }| is_neighbour(cells));
    let is_gap = |cell: &str| is_usual_gap(cell) && !has_namibia;

    let mut islands = Vec::new();
    let mut edges = Vec::new();
    for Line { record, cells } in body {
        match cells[skipped.min(cells.len())..] {
            [island] if !is_gap(island) => islands.push(label(island)),
            [island, gap, ..] | [gap, island, ..] if is_gap(gap) && !is_gap(island) => islands.push(label(island)),
            [a, b] | [a, b, "1" | "1.0"] if !is_gap(a) => {
                ensure!(
                    label(a) != label(b),
                    Geometry,
                    "{}: {} is joined to itself; write an island alone on its line",
                    source.place(record),
                    excerpt(a)
                );
                edges.push([a, b].map(label));
            }
            _ => bail!(
                Format,
                "{}: expected two labels, with no weight, or a first line that counts the nodes, or a square matrix",
                source.place(record)
            ),
        }
    }
    ensure!(!edges.is_empty(), Format, "the file has no edge, and does not start with a number of nodes");
    Ok(Graph::assemble(islands, &edges))
}

/// The first line of several cells, if it holds titles and no edge.
fn find_header(lines: &[Line<'_>], source: &Source<'_>) -> Result<Option<usize>> {
    let Some(at) = lines.iter().position(|Line { cells, .. }| cells.len() > 1) else { return Ok(None) };
    let Line { record, cells: first } = &lines[at];
    let below = &lines[at + 1..];
    let mut uses: HashMap<Key, usize> = HashMap::new();
    for cell in below.iter().flat_map(|Line { cells, .. }| cells.iter().take(2)).filter(|cell| !is_usual_gap(cell)) {
        *uses.entry(label(cell)).or_default() += 1;
    }
    if first[0].is_empty() && first.len() > 2 {
        return Ok(Some(at));
    }
    let pair = [first[0], first[1]];
    if uses.is_empty() || pair.iter().any(|cell| is_number(cell) || uses.contains_key(&label(cell))) {
        return Ok(None);
    }
    let is_known = pair.iter().all(|cell| is_title(cell))
        || TITLE_PAIRS.contains(&pair.map(str::to_lowercase).each_ref().map(String::as_str));
    // Words above a list of numbers are its header, whatever they say.
    if is_known || uses.keys().all(|key| key.as_i64().is_some()) || first.get(2).is_some_and(|cell| !is_number(cell)) {
        return Ok(Some(at));
    }
    ensure!(
        uses.values().all(|&count| count == 1),
        Format,
        "{}: {} and {} could be titles, or two regions with no other neighbour; write `from` and `to` as the header",
        source.place(record),
        excerpt(pair[0]),
        excerpt(pair[1])
    );
    Ok(None)
}
