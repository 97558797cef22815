//! The five covariates, and a value for each of them.

use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, PartialEq)]
pub enum Covariate {
    Maximum,
    Minimum,
    Precipitation,
    Shortfall,
    Degrees,
}

impl Covariate {
    pub const ALL: [Self; 5] = [Self::Maximum, Self::Minimum, Self::Precipitation, Self::Shortfall, Self::Degrees];

    pub fn name(self) -> &'static str {
        match self {
            Self::Maximum => "maximum temperature",
            Self::Minimum => "minimum temperature",
            Self::Precipitation => "precipitation",
            Self::Shortfall => "water deficit",
            Self::Degrees => "degree days",
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Covariates<T> {
    pub maximum: T,
    pub minimum: T,
    pub precipitation: T,
    pub shortfall: T,
    pub degrees: T,
}

impl<T> Covariates<T> {
    pub fn map<U>(self, f: impl Fn(T) -> U) -> Covariates<U> {
        Covariates {
            maximum: f(self.maximum),
            minimum: f(self.minimum),
            precipitation: f(self.precipitation),
            shortfall: f(self.shortfall),
            degrees: f(self.degrees),
        }
    }
}

impl<T> Index<Covariate> for Covariates<T> {
    type Output = T;

    fn index(&self, covariate: Covariate) -> &T {
        match covariate {
            Covariate::Maximum => &self.maximum,
            Covariate::Minimum => &self.minimum,
            Covariate::Precipitation => &self.precipitation,
            Covariate::Shortfall => &self.shortfall,
            Covariate::Degrees => &self.degrees,
        }
    }
}

impl<T> IndexMut<Covariate> for Covariates<T> {
    fn index_mut(&mut self, covariate: Covariate) -> &mut T {
        match covariate {
            Covariate::Maximum => &mut self.maximum,
            Covariate::Minimum => &mut self.minimum,
            Covariate::Precipitation => &mut self.precipitation,
            Covariate::Shortfall => &mut self.shortfall,
            Covariate::Degrees => &mut self.degrees,
        }
    }
}
