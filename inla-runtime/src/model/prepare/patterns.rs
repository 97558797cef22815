//! Parts the points of a `poisson_process` from the rows of its window, and checks that they lie within it.

use crate::base::{Result, bail, ensure};
use crate::component::Position;
use crate::family::FamilySpec;
use crate::model::{Form, Loop, Pattern};

/// Leaves the points, and returns their window.
pub(super) fn split_off_window(rows: &mut Loop, index: usize, before: Option<&Loop>) -> Result<Option<Loop>> {
    let Some(Pattern { mut places, region, distances, .. }) = rows.pattern.take() else { return Ok(None) };
    let count = rows.responses.partition_point(|response| *response != Some(0.0));
    let on_map = rows
        .terms
        .iter()
        .flat_map(|term| &term.positions)
        .find(|list| matches!(list.first(), Some(Position::Point(_))));
    for (place, position) in places.iter_mut().zip(on_map.into_iter().flatten()) {
        *place = place.or(position.corners().next());
    }
    let mut of_window = places.split_off(count);
    if let Some(region) = region.as_ref().filter(|region| region.places.len() == of_window.len()) {
        of_window = region.places.iter().copied().map(Some).collect();
    }

    let mut window = rows.clone();
    keep(&mut window, |row| row >= count);
    keep(rows, |row| row < count);
    window.knowns.clear();
    window.pattern = Some(Pattern {
        places: of_window,
        owner: Some(index),
        spacing: region.as_ref().map(|region| region.spacing),
        corner: region.as_ref().and_then(|region| region.corner()),
        ..Pattern::default()
    });
    rows.pattern = Some(Pattern { places: places.clone(), ..Pattern::default() });
    if before.is_some() {
        return Ok(Some(window));
    }

    let name = &rows.name;
    ensure!(
        !window.responses.is_empty(),
        Data,
        "`{name}`: `over` has no rows; give the window in which the points were looked for"
    );
    ensure!(count > 0, Data, "`{name}` has no points, so its intensity has no level");
    for (row, (place, across)) in places.into_iter().zip(distances).enumerate() {
        if region.as_ref().zip(place).is_some_and(|(region, place)| !region.holds(place, across)) {
            bail!(Data, "{}: the point lies outside the window; widen the window, or drop the point", rows.place(row));
        }
    }
    let log_density = (count as f64 / window.sizes.iter().sum::<f64>()).ln();
    for part in [&mut *rows, &mut window] {
        if let FamilySpec::Process(family) = &mut part.family {
            family.log_density = log_density;
        }
    }
    Ok(Some(window))
}

fn keep(rows: &mut Loop, is_kept: impl Fn(usize) -> bool + Copy) {
    fn thin<T>(list: &mut Vec<T>, is_kept: impl Fn(usize) -> bool) {
        let mut rows = 0..;
        list.retain(|_| rows.next().is_some_and(&is_kept));
    }
    thin(&mut rows.responses, is_kept);
    for list in [&mut rows.sizes, &mut rows.offsets]
        .into_iter()
        .chain(rows.varying.iter_mut().map(|varying| &mut varying.offsets))
    {
        thin(list, is_kept);
    }
    if let Form::Curve(curve) = &mut rows.form {
        let width = curve.width;
        thin(&mut curve.numbers, |place| is_kept(place / width));
    }
    for term in &mut rows.terms {
        for list in &mut term.positions {
            thin(list, is_kept);
        }
        thin(&mut term.columns, is_kept);
        for list in term
            .standardized
            .iter_mut()
            .chain(term.polynomial.iter_mut().map(|own| &mut own.values))
            .chain([&mut term.values])
        {
            thin(list, is_kept);
        }
        if let Some(gain) = &mut term.gain {
            thin(&mut gain.labels, is_kept);
        }
    }
}
