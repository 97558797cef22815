//! Declares a stored type beside the live type that it mirrors, with the conversions between them.

use std::collections::BTreeMap;

/// A type of the saved format.
pub(super) trait Stored {
    /// What the rest of the crate works with.
    type Live;

    fn store(live: &Self::Live) -> Self;

    fn restore(self) -> Self::Live;
}

/// Declares stored structs and enums, and implements [`Stored`] for them.
///
/// The names written here are the names in the file, and never change. If a live field or variant is renamed, write
/// `old as new`. A live field that no file holds is listed under `unsaved`, with the value that it gets on loading, and
/// a live variant that no file holds is named after `except`. Nothing may be left out, so a new live field does not
/// compile until it has been given a place.
macro_rules! mirror {
    () => {};
    (
        $(#[$attribute:meta])*
        struct $name:ident = $live:ty {
            $($(#[$field_attribute:meta])* $field:ident $(as $renamed:ident)?: $stored:ty),* $(,)?
        }
        $(unsaved { $($unsaved:ident: $value:expr),* $(,)? })?;
        $($rest:tt)*
    ) => {
        #[derive(serde::Serialize, serde::Deserialize)]
        $(#[$attribute])*
        pub(super) struct $name {
            $($(#[$field_attribute])* $field: $stored,)*
        }

        impl Stored for $name {
            type Live = $live;

            fn store(live: &$live) -> Self {
                type Live = $live;
                let Live { $($($renamed:)? $field,)* $($($unsaved: _,)*)? } = live;
                Self { $($field: Stored::store($field),)* }
            }

            fn restore(self) -> $live {
                type Live = $live;
                $(let $field = self.$field.restore();)*
                Live { $($($renamed:)? $field,)* $($($unsaved: $value,)*)? }
            }
        }

        mirror!($($rest)*);
    };
    (
        $(#[$attribute:meta])*
        enum $name:ident = $live:ty {
            $(
                $(#[$variant_attribute:meta])*
                $variant:ident $(as $renamed:ident)?
                $(($($part:ident: $part_type:ty),*))?
                $({ $($field:ident: $field_type:ty),* })?
            ),* $(,)?
        }
        $(except $refused:ident)?;
        $($rest:tt)*
    ) => {
        #[derive(serde::Serialize, serde::Deserialize)]
        $(#[$attribute])*
        pub(super) enum $name {
            $($(#[$variant_attribute])* $variant $(($($part_type),*))? $({ $($field: $field_type),* })?,)*
        }

        impl Stored for $name {
            type Live = $live;

            fn store(live: &$live) -> Self {
                type Live = $live;
                match live {
                    $(mirror!(@variant Live, $variant $($renamed)?; $(($($part),*))? $({ $($field),* })?) => {
                        Self::$variant $(($(Stored::store($part)),*))? $({ $($field: Stored::store($field)),* })?
                    })*
                    $(Live::$refused(..) => unreachable!("`save` refuses such a model"),)?
                }
            }

            fn restore(self) -> $live {
                type Live = $live;
                match self {
                    $(Self::$variant $(($($part),*))? $({ $($field),* })? => mirror!(
                        @variant Live, $variant $($renamed)?;
                        $(($($part.restore()),*))? $({ $($field: $field.restore()),* })?
                    ),)*
                }
            }
        }

        mirror!($($rest)*);
    };
    (@variant $live:ident, $variant:ident; $($content:tt)?) => { $live::$variant $($content)? };
    (@variant $live:ident, $variant:ident $renamed:ident; $($content:tt)?) => { $live::$renamed $($content)? };
}

/// For types whose serde form cannot change.
macro_rules! stored_as_is {
    ($($plain:ty),*) => {$(
        impl Stored for $plain {
            type Live = Self;

            fn store(live: &Self) -> Self {
                Clone::clone(live)
            }

            fn restore(self) -> Self {
                self
            }
        }
    )*};
}

pub(super) use {mirror, stored_as_is};

stored_as_is!(bool, u32, u64, usize, i64, f32, f64, String, [bool; 2], [u32; 2], [f64; 2]);

impl<T: Stored> Stored for Option<T> {
    type Live = Option<T::Live>;

    fn store(live: &Self::Live) -> Self {
        live.as_ref().map(T::store)
    }

    fn restore(self) -> Self::Live {
        self.map(T::restore)
    }
}

impl<T: Stored> Stored for Vec<T> {
    type Live = Vec<T::Live>;

    fn store(live: &Self::Live) -> Self {
        live.iter().map(T::store).collect()
    }

    fn restore(self) -> Self::Live {
        self.into_iter().map(T::restore).collect()
    }
}

impl<T: Stored> Stored for BTreeMap<usize, T> {
    type Live = BTreeMap<usize, T::Live>;

    fn store(live: &Self::Live) -> Self {
        live.iter().map(|(&key, value)| (key, T::store(value))).collect()
    }

    fn restore(self) -> Self::Live {
        self.into_iter().map(|(key, value)| (key, value.restore())).collect()
    }
}
