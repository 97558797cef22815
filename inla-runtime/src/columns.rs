//! What may stand in each place of a model. Generated code converts every Rust expression through one of these.

use crate::base::{Date, Key, Label, Period};
use crate::component::{Position, Relation};
use crate::family::Censored;
use crate::geometry::{Graph, Mesh, Polygon};
use std::any::{Any, TypeId};

/// Declares a conversion, with the compiler's message for a type that lacks it. References convert like their targets.
macro_rules! conversion {
    ($name:ident, $function:ident -> $output:ty, $message:literal, $note:literal; $($($type:ty),+ => $convert:expr;)*) => {
        #[diagnostic::on_unimplemented(message = $message, label = "this is `{Self}`", note = $note)]
        pub trait $name {
            fn convert(&self) -> $output;
        }

        pub fn $function<T: $name + ?Sized>(value: &T) -> $output {
            value.convert()
        }

        #[diagnostic::do_not_recommend]
        impl<T: $name + ?Sized> $name for &T {
            fn convert(&self) -> $output {
                T::convert(self)
            }
        }

        $($(#[diagnostic::do_not_recommend]
        impl $name for $type {
            fn convert(&self) -> $output {
                let convert: fn(&$type) -> $output = $convert;
                convert(self)
            }
        })+)*
    };
}

/// Widens any primitive number.
trait Wide: Copy {
    fn float(self) -> f64;
    fn whole(self) -> i64;
}

macro_rules! widen {
    ($($type:ty),*) => {$(impl Wide for $type {
        fn float(self) -> f64 {
            self as f64
        }

        fn whole(self) -> i64 {
            (self as i128).clamp(i64::MIN.into(), i64::MAX.into()) as i64
        }
    })*};
}

widen!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, f32, f64);

conversion! {
    Number, number -> f64, "`{Self}` is not a number", "this needs a float or an integer; an `Option` must be filled in first";
    f64, f32, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| x.float();
}

conversion! {
    Whole, whole -> i64, "`{Self}` is not a whole number", "this needs an integer type, such as `u32`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| x.whole();
}

conversion! {
    Trials, trials -> f64, "`{Self}` is not a number of trials", "this needs an integer type, such as `u32`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| x.float();
}

conversion! {
    Flag, flag -> bool, "`{Self}` is not a `bool`", "compare it to get one, as in `r.status == 0`";
    bool => |x| *x;
}

conversion! {
    Censoring, censoring -> Censored, "`{Self}` does not say how a row is censored", "this needs a `bool`, as in `r.status == 0`, or an `inla::Censored`";
    bool => |&is_censored| if is_censored { Censored::Right } else { Censored::No };
    Censored => |x| *x;
}

conversion! {
    Covariate, covariate -> f64, "`{Self}` cannot be a covariate",
    "a covariate is a number or a bool; write a category as `factor(..)` or `iid(..)`, and fill in or drop the rows where an `Option` is `None`";
    f64, f32, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| x.float();
    bool => |x| f64::from(*x);
}

conversion! {
    AsOperand, operand -> Operand, "`{Self}` cannot be a covariate", "a covariate is a number or a bool; fill in or drop the rows where an `Option` is `None`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| Operand::Whole(*x as i128, Some(x.type_id()));
    f64, f32, bool => |x| Operand::Real(covariate(x));
}

/// One side of a `*` or `/` on data. Integers of one type divide as in Rust, and all else as floats.
#[derive(Clone, Copy)]
pub enum Operand {
    /// With its type, unless that is the other side's.
    Whole(i128, Option<TypeId>),
    Real(f64),
}

impl Operand {
    /// An integer whose type nothing states becomes an `i32` here, where Rust would give it the other side's.
    pub fn inferred(self) -> Self {
        match self {
            Self::Whole(value, kind) if kind == Some(TypeId::of::<i32>()) => Self::Whole(value, None),
            other => other,
        }
    }

    pub fn times(self, other: Self) -> Self {
        self.exactly(other, i128::checked_mul).unwrap_or(Self::Real(self.float() * other.float()))
    }

    pub fn over(self, other: Self) -> Self {
        self.exactly(other, i128::checked_div).unwrap_or(Self::Real(self.float() / other.float()))
    }

    pub fn float(self) -> f64 {
        match self {
            Self::Whole(value, _) => value as f64,
            Self::Real(value) => value,
        }
    }

    fn exactly(self, other: Self, operation: fn(i128, i128) -> Option<i128>) -> Option<Self> {
        let (Self::Whole(left, ours), Self::Whole(right, theirs)) = (self, other) else { return None };
        let is_one_type = ours.zip(theirs).is_none_or(|(ours, theirs)| ours == theirs);
        operation(left, right).filter(|_| is_one_type).map(|value| Self::Whole(value, ours.or(theirs)))
    }
}

conversion! {
    Measurement, measurement -> Option<f64>, "`{Self}` cannot be the response of this family", "it needs a number, or an `Option` of one";
    f64, f32, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| Some(x.float());
}

conversion! {
    Count, count -> Option<f64>, "`{Self}` is not a count",
    "this family needs an integer type such as `u32`, or an `Option` of one; for a rate, model the count and give `exposure =` or `trials =`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| Some(x.float());
}

conversion! {
    Binary, binary -> Option<f64>, "`{Self}` is not a yes or no", "`bernoulli` needs a `bool`, an integer that is 0 or 1, or an `Option` of one";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| Some(x.float());
    bool => |x| Some(f64::from(*x));
}

macro_rules! optional {
    ($($name:ident),*) => {$(#[diagnostic::do_not_recommend]
    impl<T: $name> $name for Option<T> {
        fn convert(&self) -> Option<f64> {
            self.as_ref().and_then(T::convert)
        }
    })*};
}

conversion! {
    Rank, rank -> Option<f64>, "`{Self}` is not a rank",
    "`ordinal` needs an integer type, or an `Option` of one; number an enum's variants by `as u8`, or for labels without an order use `categorical`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| Some(x.float());
}

optional!(Measurement, Count, Binary, Rank);

conversion! {
    Step, step -> Position, "`{Self}` cannot count the steps of this component",
    "it needs an integer or an `inla::Date`; for a float time, use `ou`, `rw1` or `rw2`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |x| Position::Step(x.whole());
    Date => |date| date.by_day().into();
    Period => |period| (*period).into();
}

conversion! {
    Time, time -> Position, "`{Self}` cannot be a time or an ordered value",
    "this needs an integer, a float or an `inla::Date`; for categories without an order, use `iid`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, Date, Period => step;
    f64, f32 => |x| Position::Value(x.float());
}

conversion! {
    Place, place -> Position, "`{Self}` is not a place", "`matern` is read at a point `[x, y]` of floats, or over an `inla::Polygon`";
    [f64; 2] => |point| Position::Point(*point);
    [f32; 2] => |point| Position::Point(point.map(f64::from));
    Polygon => |area| Position::Area(area.clone());
}

conversion! {
    Smoothed, smoothed -> Position, "`{Self}` cannot be smoothed over",
    "`smooth` needs a number, an `inla::Date` or a pair `[x, z]`; for categories, use `factor` or `iid`";
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, f64, f32, Date, Period => time;
    [f64; 2], [f32; 2] => place;
}

conversion! {
    AsGraph, graph -> Graph, "`{Self}` is not a `Graph`", "this component needs the regions' neighbours; on a `Mesh`, use `matern`";
    Graph => Graph::clone;
}

conversion! {
    AsMesh, mesh -> Mesh, "`{Self}` is not a `Mesh`", "`matern` needs a mesh; on a `Graph`, use `besag`, `bym2` or `leroux`";
    Mesh => Mesh::clone;
}

conversion! {
    AsRelation, relation -> Relation, "`{Self}` is not a `Relation`", "make one by `Relation::from_covariance`, `from_precision` or `from_pedigree`";
    Relation => Relation::clone;
}

conversion! {
    AsPolygon, polygon -> Polygon, "`{Self}` is not a `Polygon`", "a barrier is an `inla::Polygon`, which may have several parts";
    Polygon => Polygon::clone;
}

/// `Some(label)` is that label. `None` as a group is never meant, so it becomes NaN, which the model refuses.
pub fn key<T: Label + ?Sized>(label: &T) -> Key {
    Key::of_optional(label)
}

/// A row that has no limit is `None`.
pub fn floor<T: Measurement + ?Sized>(limit: &T) -> f64 {
    measurement(limit).unwrap_or(f64::NEG_INFINITY)
}

pub fn label<T: Label + ?Sized>(label: &T) -> Position {
    Position::Label(key(label))
}

pub fn columns<T: Covariate>(values: &(impl AsRef<[T]> + ?Sized)) -> Vec<f64> {
    values.as_ref().iter().map(covariate).collect()
}

pub fn names<T: ToString>(names: &(impl AsRef<[T]> + ?Sized)) -> Vec<String> {
    names.as_ref().iter().map(T::to_string).collect()
}

pub fn basis<T: AsRef<[f64]>>(lists: &(impl AsRef<[T]> + ?Sized)) -> Vec<Vec<f64>> {
    lists.as_ref().iter().map(|list| list.as_ref().to_vec()).collect()
}
