//! Where the baseline hazard of one stratum of a `cox` may change.

use crate::math::Abscissa;

/// The intervals number this many times the cube root of the events, within these limits. Coarser ones would bias a
/// survival curve by more than its sd, and finer ones change no coefficient.
const INTERVALS_PER_ROOT: f64 = 1.8;
const INTERVALS: [f64; 2] = [6.0, 32.0];

/// An interval is halved if the rates of its halves differ by this deviance, which is two sds, and so on this many times.
const UNEVEN: f64 = 4.0;
const MOST_HALVINGS: u32 = 8;

/// One observed row.
#[derive(Clone, Copy)]
pub(super) struct Time {
    pub row: usize,
    pub entry: f64,
    pub exit: f64,
    pub is_event: bool,
    pub frequency: f64,
}

impl Time {
    pub fn at_risk(&self, start: f64, end: f64) -> f64 {
        (end.min(self.exit) - start.max(self.entry)).max(0.0)
    }
}

/// The intervals hold equal shares of the events, as far as ties allow. One is cut further where its hazard is plainly
/// not constant, as before the first events or after the last.
pub(super) fn starts(times: &[Time]) -> Vec<f64> {
    let mut events: Vec<Abscissa> = times
        .iter()
        .filter(|time| time.is_event)
        .map(|time| Abscissa { at: time.exit, weight: time.frequency })
        .collect();
    events.sort_by(|a, b| a.at.total_cmp(&b.at));
    let merged = |ties: &[Abscissa]| Abscissa { weight: ties.iter().map(|event| event.weight).sum(), ..ties[0] };
    let events: Vec<Abscissa> = events.chunk_by(|a, b| a.at == b.at).map(merged).collect();
    let rounding = events.windows(2).map(|pair| pair[1].at - pair[0].at).fold(f64::INFINITY, f64::min);
    let stratum = Stratum { times, events, rounding };
    let mut start = times.iter().map(|time| time.entry).fold(f64::MAX, f64::min);
    let last = times.iter().map(|time| time.exit).fold(0.0, f64::max);
    let mut starts = Vec::new();
    for end in stratum.equal_shares().into_iter().chain([last]) {
        stratum.halve(start, end, MOST_HALVINGS, &mut starts);
        start = end;
    }
    starts
}

struct Stratum<'a> {
    times: &'a [Time],
    /// In order, with ties merged.
    events: Vec<Abscissa>,
    /// The least gap between them.
    rounding: f64,
}

impl Stratum<'_> {
    /// The ends of all the intervals but the last.
    fn equal_shares(&self) -> Vec<f64> {
        let total: f64 = self.events.iter().map(|event| event.weight).sum();
        let count = (INTERVALS_PER_ROOT * total.cbrt()).clamp(INTERVALS[0], INTERVALS[1]).round();
        let mut ends = Vec::new();
        let mut passed = 0.0;
        for (event, following) in self.events.iter().zip((1..self.events.len()).rev()) {
            let before = passed;
            passed += event.weight;
            let is_last_chance = ends.is_empty() && following == 1;
            if (count * passed / total).floor() > (count * before / total).floor() || is_last_chance {
                ends.push(event.at);
            }
        }
        ends
    }

    fn halve(&self, start: f64, end: f64, halvings: u32, starts: &mut Vec<f64>) {
        match self.middle(start, end).filter(|&cut| halvings > 0 && self.deviance(start, cut, end) > UNEVEN) {
            Some(cut) => {
                self.halve(start, cut, halvings - 1, starts);
                self.halve(cut, end, halvings - 1, starts);
            }
            None => starts.push(start),
        }
    }

    fn within(&self, start: f64, end: f64) -> &[Abscissa] {
        let [from, to] = [start, end].map(|time| self.events.partition_point(|event| event.at <= time));
        &self.events[from..to]
    }

    /// Times may have been rounded up, so an event stays with that much of the time before it.
    fn middle(&self, start: f64, end: f64) -> Option<f64> {
        let middle = start.midpoint(end);
        if let Some(event) = self.within(start, middle).last() {
            return Some(event.at);
        }
        let next = self.within(start, f64::INFINITY).first()?;
        (next.at - middle >= self.rounding).then_some(middle)
    }

    /// Of one Poisson rate against one on each side of a cut.
    fn deviance(&self, start: f64, cut: f64, end: f64) -> f64 {
        let log_likelihood = |start: f64, end: f64| {
            let events: f64 = self.within(start, end).iter().map(|event| event.weight).sum();
            let exposure: f64 = self.times.iter().map(|time| time.frequency * time.at_risk(start, end)).sum();
            if events > 0.0 { events * (events / exposure).ln() } else { 0.0 }
        };
        2.0 * (log_likelihood(start, cut) + log_likelihood(cut, end) - log_likelihood(start, end))
    }
}
