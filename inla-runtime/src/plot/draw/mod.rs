//! Turns panels into SVG, and that into PNG.

mod canvas;
mod contours;
mod layers;
mod layout;
#[cfg(feature = "png")]
mod png;
mod text;
mod ticks;
mod view;

#[cfg(feature = "png")]
pub(super) use png::png;
pub(super) use text::escaped;

use super::colour::WHITE;
use super::panel::Panel;
use canvas::Canvas;
use layout::Layout;
use view::View;

/// `size` is that of the whole picture, in pixels. Without it, each panel has the size that suits it.
pub(super) fn svg(panels: &[Panel], columns: usize, size: Option<[f64; 2]>) -> String {
    let counts = [columns.min(panels.len()), panels.len().div_ceil(columns)];
    let views: Vec<View> = panels.iter().map(View::of).collect();
    let mut lengths = counts.map(|count| vec![0.0f64; count]);
    for (index, (panel, view)) in panels.iter().zip(&views).enumerate() {
        let own = match size {
            Some(size) => [0, 1].map(|axis| size[axis] / counts[axis] as f64),
            None => layout::natural_size(panel, view),
        };
        for (axis, place) in [index % columns, index / columns].into_iter().enumerate() {
            lengths[axis][place] = lengths[axis][place].max(own[axis]);
        }
    }
    let whole = [0, 1].map(|axis| lengths[axis].iter().sum());
    let mut canvas = Canvas::new(whole);
    canvas.rectangle([0.0; 2], whole, WHITE);
    for (index, (panel, view)) in panels.iter().zip(&views).enumerate() {
        let place = [index % columns, index / columns];
        let corner = [0, 1].map(|axis| lengths[axis][..place[axis]].iter().sum());
        Layout::new(panel, view, corner, [0, 1].map(|axis| lengths[axis][place[axis]])).draw(&mut canvas);
    }
    canvas.finish()
}
