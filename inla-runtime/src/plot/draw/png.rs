//! SVG as PNG, on resvg.

use crate::base::{Error, ErrorKind, Result};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{FontdbResolver, Options, Resolvers, Tree, fontdb::Database};

/// A picture is shown at 96 pixels to the inch, so this makes 288 dots to the inch.
const DOTS_PER_PIXEL: f32 = 3.0;

/// A larger picture gets fewer dots to the pixel. Each takes four bytes.
const MOST_DOTS: f32 = 1e8;

/// The system's fonts, and one of our own for a machine that has none.
fn fonts() -> Database {
    let mut fonts = Database::new();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    fonts.load_system_fonts();
    fonts.set_sans_serif_family("DejaVu Sans");
    fonts
}

pub(in crate::plot) fn png(svg: &str) -> Result<Vec<u8>> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::new(ErrorKind::TooLarge, format!("no PNG could be made: {cause}; save it as SVG"))
    };
    let font = FontdbResolver::new(fonts);
    let tree = Tree::from_str(svg, &Options::default(), &Resolvers { font: &font, ..Resolvers::default() });
    let tree = tree.map_err(|cause| failed(&cause))?;
    let size = [tree.size().width(), tree.size().height()];
    let scale = DOTS_PER_PIXEL.min((MOST_DOTS / (size[0] * size[1])).sqrt());
    let [width, height] = size.map(|length| (scale * length).round() as u32);
    let mut dots = Pixmap::new(width, height).ok_or_else(|| failed(&"the picture is too large"))?;
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut dots.as_mut());
    dots.encode_png().map_err(|cause| failed(&cause))
}
