//! JSON as the API reads and writes it.

mod number;
mod reader;
mod size;
mod text;
mod tree;

pub use number::{Number, non_finite, number};
pub use reader::{describe, read, read_fields, type_of};
pub use size::{parse_stored, parsed_size};
pub use text::parse;

/// Declares the types of a `{"type": ...}` object: its enum, its OpenAPI schema and its reader.
macro_rules! typed_object {
    ($(#[$meta:meta])* pub enum $name:ident as $what:literal { $($tag:literal => $variant:ident($spec:ty),)* }) => {
        $(#[$meta])*
        #[derive(utoipa::ToSchema)]
        #[serde(tag = "type")]
        pub enum $name {
            $(#[serde(rename = $tag)] $variant($spec),)*
        }

        impl $name {
            pub const TYPES: &[&str] = &[$($tag),*];

            pub fn read(value: &serde_json::Value) -> $crate::fault::Result<Self> {
                match $crate::wire::type_of(value, Self::TYPES)? {
                    $($tag => $crate::wire::read_fields(value).map(Self::$variant),)*
                    other => Err($crate::fault::Fault::new($crate::phrase::unknown($what, other, Self::TYPES.iter().copied())).within("type")),
                }
            }
        }
    };
}
pub(crate) use typed_object;
