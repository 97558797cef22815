//! What every reader of a map returns.

use crate::base::{Result, bail, ensure};
use crate::geometry::{Point, Polygon, Projection, check_finite, is_on_globe};
use serde_json::{Map, Value};
use std::collections::HashMap;
use unicode_normalization::UnicodeNormalization;

/// Of each file, packed or unpacked. It is the format's own limit for a shapefile.
pub(super) const MAX_MEGABYTES: u64 = 2048;

/// Each feature has a value under every title.
const MOST_VALUES: usize = 100_000_000;

#[derive(Clone, Default)]
pub(super) struct Layer {
    pub titles: Vec<String>,
    pub features: Vec<Feature>,
    pub projection: Option<Projection>,
}

#[derive(Clone)]
pub(super) struct Feature {
    /// Its place in the file, from 1.
    pub number: usize,
    pub values: Vec<Value>,
    pub shape: Shape,
}

/// Any of its parts may be empty.
#[derive(Clone)]
pub(super) struct Shape {
    pub area: Polygon,
    pub lines: Vec<Vec<Point>>,
    pub points: Vec<Point>,
}

impl Shape {
    pub fn empty() -> Self {
        Self { area: Polygon::empty(), lines: Vec::new(), points: Vec::new() }
    }

    /// Adds an outline and then its holes. Simplifying a map collapses small rings, which enclose nothing and are left out.
    pub fn add_part(&mut self, rings: impl IntoIterator<Item = Vec<Point>>) {
        for (index, ring) in rings.into_iter().enumerate() {
            let mut added = Polygon::empty().with_ring(ring, index > 0).rings;
            added.retain(|ring| ring.corners.len() >= 3);
            if added.is_empty() && index == 0 {
                return;
            }
            self.area.rings.extend(added);
        }
    }

    pub fn corners(&self) -> impl Iterator<Item = Point> {
        self.area.corners().chain(self.lines.iter().flatten().chain(&self.points).copied())
    }

    pub fn check(&self) -> Result<()> {
        check_finite(&self.corners().collect::<Vec<Point>>(), "corner")
    }

    /// What it is, for an error.
    pub fn kind(&self) -> &'static str {
        match (self.area.rings.len(), self.lines.len(), self.points.len()) {
            (0, 0, 0) => "no shape",
            (0, 0, 1) => "a point",
            (0, 0, _) => "several points",
            (0, _, _) => "a line",
            _ => "a polygon",
        }
    }
}

/// A feature of a JSON file, whose properties need not be those of the others.
pub(super) struct Loose {
    pub id: Option<Value>,
    pub properties: Map<String, Value>,
    pub shape: Shape,
}

impl Layer {
    /// `crs` is that member of the file. Without it, JSON maps are in degrees, if their numbers allow.
    pub fn of_json(loose: Vec<Loose>, crs: Option<&Value>) -> Result<Self> {
        let mut titles: Vec<String> = Vec::new();
        let mut columns: HashMap<String, usize> = HashMap::new();
        let count = loose.len();
        let mut features = Vec::new();
        for (number, Loose { id, mut properties, shape }) in (1..).zip(loose) {
            if let Some(id) = id {
                properties.entry("id").or_insert(id);
            }
            let mut values = Vec::new();
            for (title, value) in properties {
                let column = *columns.entry(title).or_insert_with_key(|title| {
                    titles.push(title.clone());
                    titles.len() - 1
                });
                values.resize(titles.len(), Value::Null);
                // An escape may hide an accent that stands apart from its letter.
                values[column] =
                    if let Value::String(text) = &value { text.nfc().collect::<String>().into() } else { value };
            }
            ensure!(
                count * titles.len() <= MOST_VALUES,
                TooLarge,
                "its features have over {MOST_VALUES} properties in all"
            );
            features.push(Feature { number, values, shape });
        }
        for feature in &mut features {
            feature.values.resize(titles.len(), Value::Null);
        }
        let projection = match crs.filter(|crs| !crs.is_null()).map(|crs| &crs["properties"]) {
            Some(stated) if let Some(name) = stated["name"].as_str() => Some(Projection::stated(name)),
            Some(stated) if let Some(code) = stated["code"].as_u64() => {
                Some(Projection::stated(&format!("EPSG:{code}")))
            }
            Some(_) => None,
            None => {
                features.iter().flat_map(|feature| feature.shape.corners()).all(is_on_globe).then(Projection::degrees)
            }
        };
        Ok(Self { titles, features, projection })
    }
}

/// The index of the wanted layer, or else of the only one.
pub(super) fn choose_layer(names: &[&str], wanted: Option<&str>) -> Result<usize> {
    match (wanted, names.len()) {
        (Some(wanted), _) => match names.iter().position(|&name| name == wanted) {
            Some(index) => Ok(index),
            None => bail!(Argument, "it has no layer {wanted:?}, only {names:?}"),
        },
        (None, 0) => bail!(Format, "the file has no features"),
        (None, 1) => Ok(0),
        (None, _) => bail!(Format, "it has the layers {names:?}; choose one by `Features::read_layer`"),
    }
}
