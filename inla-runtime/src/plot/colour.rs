//! The colours of lines, and the scales that turn values into colours.

use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Colour(pub [u8; 3]);

pub(super) const WHITE: Colour = Colour([255; 3]);
pub(super) const DARK: Colour = Colour([40; 3]);
pub(super) const GREY: Colour = Colour([140; 3]);

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
pub(super) const SERIES: [Colour; 6] = [
    Colour([0, 114, 178]),
    Colour([213, 94, 0]),
    Colour([0, 158, 115]),
    Colour([204, 121, 167]),
    Colour([230, 159, 0]),
    DARK,
];

/// A scale has this many colours. The number is odd, so that one of them is centred on zero.
pub(super) const SHADES: usize = 33;

/// A colour by its role, which the user's own colours may fill.
#[derive(Clone, Copy)]
pub(super) enum Ink {
    Series(usize),
    /// The same, but pale and translucent.
    Tint(usize),
    Dark,
    Grey,
    /// Of a region without a value.
    Blank,
    /// Translucent grey.
    Shadow,
}

pub(super) const MAIN: Ink = Ink::Series(0);
pub(super) const ACCENT: Ink = Ink::Series(1);
pub(super) const PALE: Ink = Ink::Tint(0);

/// The colours that stand for values on a map.
///
/// Unless one is chosen, values of both signs get `BlueRed`, and others `Viridis`.
///
/// ```
/// use inla::{Palette, Plot};
///
/// # use inla::{Polygon, Regions};
/// # let wards = Regions::from_iter([
/// #     ("north", Polygon::rectangle([0.0, 1.0], [2.0, 2.0])),
/// #     ("south", Polygon::rectangle([0.0, 0.0], [2.0, 1.0])),
/// # ]);
/// let risks = Plot::choropleth(&wards, [("north", 1.4), ("south", 0.8)])?.colour_centre(1.0)?;
/// assert_ne!(risks.clone().palette(Palette::BrownGreen).svg(), risks.svg());
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Palette {
    /// From purple through green to yellow.
    Viridis,
    /// From black through red to cream.
    Magma,
    /// From blue to yellow, and the same to colour-blind readers.
    Cividis,
    /// From white to blue.
    Blues,
    /// From white to black, for print.
    Greys,
    /// Blue below the middle, and red above it.
    BlueRed,
    /// Brown below the middle, and green above it.
    BrownGreen,
}

impl Palette {
    fn diverges(self) -> bool {
        matches!(self, Self::BlueRed | Self::BrownGreen)
    }

    fn at(self, share: f64) -> Colour {
        let (gradient, share) = match self {
            Self::Viridis => (colorous::VIRIDIS, share),
            Self::Magma => (colorous::MAGMA, share),
            Self::Cividis => (colorous::CIVIDIS, share),
            Self::Blues => (colorous::BLUES, share),
            Self::Greys => (colorous::GREYS, share),
            Self::BlueRed => (colorous::RED_BLUE, 1.0 - share),
            Self::BrownGreen => (colorous::BROWN_GREEN, share),
        };
        Colour(gradient.eval_continuous(share).into_array())
    }
}

/// Which colour each value has.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    palette: Palette,
    /// The value in the middle of a diverging palette.
    centre: Option<f64>,
    /// Whether some values lie below it, and above it.
    pub is_exceeded: [bool; 2],
}

impl Scale {
    /// `range` holds the lowest and highest value shown.
    pub fn new(range: [f64; 2], limits: Option<[f64; 2]>, palette: Option<Palette>, centre: Option<f64>) -> Self {
        let [low, high] = limits.unwrap_or(range);
        let is_signed = low < 0.0 && 0.0 < high;
        let is_even = is_signed && limits.is_none() && centre.is_none();
        let centre = centre.or(is_signed.then_some(0.0));
        let palette = palette.unwrap_or(if centre.is_some() { Palette::BlueRed } else { Palette::Viridis });
        let reach = high.max(-low);
        let [low, high] = if is_even && palette.diverges() { [-reach, reach] } else { [low, high] };
        let centre = centre.filter(|_| palette.diverges());
        Self { low, high, palette, centre, is_exceeded: [range[0] < low, range[1] > high] }
    }

    /// For a region without a value. It is none of the palette's.
    pub fn blank(self) -> Colour {
        if matches!(self.palette, Palette::Greys | Palette::Cividis) { Colour([235, 170, 190]) } else { GREY }
    }

    pub fn shade_of(self, value: f64) -> usize {
        let share = if self.high > self.low { (value - self.low) / (self.high - self.low) } else { 0.5 };
        ((share * SHADES as f64) as usize).min(SHADES - 1)
    }

    /// The value at which a shade begins.
    pub fn start_of(self, shade: usize) -> f64 {
        self.low + (self.high - self.low) * shade as f64 / SHADES as f64
    }

    pub fn colour(self, shade: usize) -> Colour {
        let share = (shade as f64 + 0.5) / SHADES as f64;
        let around = |centre: f64| {
            let reach = (self.high - centre).max(centre - self.low).max(f64::MIN_POSITIVE);
            0.5 + 0.5 * (self.low + share * (self.high - self.low) - centre) / reach
        };
        self.palette.at(self.centre.map_or(share, around))
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02X}{green:02X}{blue:02X}")
    }
}

#[test]
fn signed_values_are_centred_on_zero() {
    let scale = Scale::new([-0.2, 3.0], None, None, None);
    assert_eq!((scale.low, scale.high, scale.shade_of(0.0)), (-3.0, 3.0, SHADES / 2));
    assert!(scale.colour(SHADES / 2).0.iter().all(|&part| part > 235));
    assert_eq!(Scale::new([0.2, 3.0], None, None, None).low, 0.2);
    assert_eq!(Scale::new([-0.2, 3.0], Some([0.0, 1.0]), None, None).is_exceeded, [true, true]);
    for (limits, centre) in [(Some([-1.0, 3.0]), None), (None, Some(1.0))] {
        let scale = Scale::new([0.5, 3.0], limits, None, centre);
        assert!(scale.colour(scale.shade_of(centre.unwrap_or(0.0))).0.iter().all(|&part| part > 230));
    }
}
