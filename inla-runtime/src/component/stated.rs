//! What a model fixes about a component, in a form that two evaluations of the model can compare.

use crate::base::Key;
use crate::geometry::{Graph, Mesh};
use crate::math::agree;
use crate::prior::Setting;

/// The value of one option. A prior is none, since only the fit reads it.
pub(crate) enum Stated {
    Numbers(Vec<f64>),
    Labels(Vec<Key>),
    Graph(Graph),
    Mesh(Mesh),
}

impl Stated {
    pub fn agrees_with(&self, other: &Self) -> bool {
        let all_agree = |a: &[f64], b: &[f64]| a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| agree(a, b));
        match (self, other) {
            (Self::Numbers(a), Self::Numbers(b)) => all_agree(a, b),
            (Self::Labels(a), Self::Labels(b)) => a == b,
            (Self::Graph(a), Self::Graph(b)) => a == b,
            (Self::Mesh(a), Self::Mesh(b)) => {
                a.is_on_sphere() == b.is_on_sphere()
                    && a.triangles() == b.triangles()
                    && all_agree(a.vertices().as_flattened(), b.vertices().as_flattened())
            }
            _ => false,
        }
    }
}

impl From<&[Setting]> for Stated {
    fn from(settings: &[Setting]) -> Self {
        Self::Numbers(settings.iter().filter_map(|setting| setting.fixed()).collect())
    }
}

impl From<Setting> for Stated {
    fn from(setting: Setting) -> Self {
        [setting][..].into()
    }
}

impl From<bool> for Stated {
    fn from(flag: bool) -> Self {
        Self::Numbers(vec![flag.into()])
    }
}

impl From<i64> for Stated {
    fn from(count: i64) -> Self {
        Self::Numbers(vec![count as f64])
    }
}
