//! Numbers that may not be finite.

use serde::{Serialize, Serializer};
use serde_json::Value;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, OneOfBuilder, Schema, Type};

/// A real that is written as `"NaN"`, `"Infinity"` or `"-Infinity"` where it is not finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number(pub f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            f64::INFINITY => serializer.serialize_str("Infinity"),
            f64::NEG_INFINITY => serializer.serialize_str("-Infinity"),
            value if value.is_nan() => serializer.serialize_str("NaN"),
            value => serializer.serialize_f64(value),
        }
    }
}

impl utoipa::PartialSchema for Number {
    fn schema() -> RefOr<Schema> {
        OneOfBuilder::new()
            .item(ObjectBuilder::new().schema_type(Type::Number))
            .item(ObjectBuilder::new().schema_type(Type::String).enum_values(Some(["NaN", "Infinity", "-Infinity"])))
            .into()
    }
}

impl utoipa::ToSchema for Number {}

pub fn number(value: f64, is_integer: bool) -> Value {
    if is_integer && value.is_finite() {
        return Value::from(value as i64);
    }
    serde_json::to_value(Number(value)).unwrap_or(Value::Null)
}

/// Reads `NaN`, `Inf`, `-infinity` and the like.
pub fn non_finite(text: &str) -> Option<f64> {
    let is_word = text.trim_start_matches(['+', '-']).starts_with(char::is_alphabetic);
    text.parse().ok().filter(|_| is_word)
}
