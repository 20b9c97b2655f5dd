//! Reads typed requests from JSON, with the API's leniency and with errors that point at the field.

use std::fmt;

use serde::de::value::BorrowedStrDeserializer;
use serde::de::{self, DeserializeSeed, IntoDeserializer, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};
use serde_json::Value;

use super::non_finite;
use crate::fault::{Fault, Result, Within, fault};
use crate::phrase::{listed, quoted, unknown};

/// Reads `1e3` as a whole number and `"Inf"` as a real. Put `deny_unknown_fields` on every struct. Serde's `untagged`
/// and `flatten` would lose the pointer: hold such a field as a `Value` and read it in a second step.
pub fn read<'a, T: Deserialize<'a>>(value: &'a Value) -> Result<T> {
    T::deserialize(Reader { value, skips_type: false })
}

/// Like [`read`], for the fields beside an object's `type`.
pub fn read_fields<'a, T: Deserialize<'a>>(value: &'a Value) -> Result<T> {
    T::deserialize(Reader { value, skips_type: true })
}

pub fn type_of<'a>(value: &'a Value, types: &[&str]) -> Result<&'a str> {
    let known_types = || listed(types.iter().map(|name| quoted(name)));
    match value.as_object().map(|fields| fields.get("type")) {
        Some(Some(Value::String(name))) => Ok(name),
        Some(_) => Err(fault!("`type` is needed, as text. The types are {}.", known_types()).within("type")),
        None => {
            Err(fault!("Expected an object with a `type`, found {}. The types are {}.", describe(value), known_types()))
        }
    }
}

/// A value in a few words, for an error message.
pub fn describe(value: &Value) -> String {
    match value {
        Value::String(text) if non_finite(text).is_some() => quoted(text),
        Value::String(text) => format!("the text {}", quoted(text)),
        Value::Array(items) => format!("a list of {}", items.len()),
        Value::Object(_) => "an object".into(),
        simple => simple.to_string(),
    }
}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Fault::new(message.to_string())
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        Fault::new(unknown("field", field, expected.iter().copied())).within(field)
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Fault::new(unknown("value", variant, expected.iter().copied()))
    }

    fn missing_field(field: &'static str) -> Self {
        fault!("The field `{field}` is needed.").within(field)
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    value: &'a Value,
    skips_type: bool,
}

impl<'a> Reader<'a> {
    fn of(value: &'a Value) -> Self {
        Self { value, skips_type: false }
    }

    fn expected(self, what: &str) -> Fault {
        fault!("Expected {what}, found {}.", describe(self.value))
    }

    fn whole<T: TryFrom<i128>>(self, least: i128, most: i128) -> Result<T> {
        let number = self.value.as_number().ok_or_else(|| self.expected("a whole number"))?;
        let whole =
            number.as_i128().or_else(|| number.as_f64().filter(|real| real.fract() == 0.0).map(|real| real as i128));
        let whole = whole.ok_or_else(|| self.expected("a whole number"))?;
        T::try_from(whole).map_err(|_| match whole < least {
            true => self.expected(&format!("a whole number of at least {least}")),
            false => self.expected(&format!("a whole number of at most {most}")),
        })
    }
}

macro_rules! read_whole {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            visitor.$visit(self.whole(<$type>::MIN.into(), <$type>::MAX.into())?)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Reader<'de> {
    type Error = Fault;

    read_whole!(deserialize_u32 visit_u32 u32, deserialize_u64 visit_u64 u64, deserialize_i32 visit_i32 i32, deserialize_i64 visit_i64 i64);

    forward_to_deserialize_any!(i8 i16 u8 u16 f32 char bytes byte_buf unit unit_struct tuple tuple_struct identifier ignored_any);

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.value {
            Value::Array(_) => self.deserialize_seq(visitor),
            Value::Object(_) => self.deserialize_map(visitor),
            simple => simple.deserialize_any(visitor).map_err(de::Error::custom),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_bool(self.value.as_bool().ok_or_else(|| self.expected("true or false"))?)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let real = self.value.as_f64().or_else(|| self.value.as_str().and_then(non_finite));
        visitor.visit_f64(real.ok_or_else(|| self.expected("a number"))?)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_borrowed_str(self.value.as_str().ok_or_else(|| self.expected("text"))?)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        crate::heap::check_room(self.value.as_str().map_or(0, str::len))?;
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.value.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let items = self.value.as_array().ok_or_else(|| self.expected("a list"))?;
        crate::heap::check_room_for(items.len())?;
        visitor.visit_seq(ListAccess(items.iter().enumerate()))
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let fields = self.value.as_object().ok_or_else(|| self.expected("an object"))?;
        visitor.visit_map(ObjectAccess { rest: fields.iter(), current: None, skips_type: self.skips_type })
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        words: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        let one_of = || self.expected(&format!("one of {}", listed(words.iter().map(|word| quoted(word)))));
        visitor.visit_enum(self.value.as_str().ok_or_else(one_of)?.into_deserializer())
    }
}

struct ListAccess<'a>(std::iter::Enumerate<std::slice::Iter<'a, Value>>);

impl<'de> de::SeqAccess<'de> for ListAccess<'de> {
    type Error = Fault;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        self.0.next().map(|(index, item)| seed.deserialize(Reader::of(item)).within(index)).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

struct ObjectAccess<'a> {
    rest: serde_json::map::Iter<'a>,
    current: Option<(&'a String, &'a Value)>,
    skips_type: bool,
}

impl<'de> de::MapAccess<'de> for ObjectAccess<'de> {
    type Error = Fault;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>> {
        self.current = self.rest.find(|(name, _)| !(self.skips_type && *name == "type"));
        self.current.map(|(name, _)| seed.deserialize(BorrowedStrDeserializer::new(name))).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value> {
        let (name, value) = self.current.ok_or_else(|| Fault::new("A value was read before its name."))?;
        seed.deserialize(Reader::of(value)).within(name)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(deny_unknown_fields)]
    struct ExampleRequest {
        count: u64,
        #[serde(default)]
        values: Vec<f64>,
    }

    #[test]
    fn reads_numbers_as_tools_write_them() {
        let request: ExampleRequest = read(&json!({"count": 1e3, "values": ["-inf", 2]})).unwrap();
        assert_eq!(request, ExampleRequest { count: 1000, values: vec![f64::NEG_INFINITY, 2.0] });
    }

    #[test]
    fn points_at_the_field_at_fault() {
        let pointer = |value| read::<ExampleRequest>(&value).unwrap_err().pointer.clone();
        assert_eq!(pointer(json!({"count": 1.5})), "/count");
        assert_eq!(pointer(json!({"count": -1})), "/count");
        assert_eq!(pointer(json!({"count": 1, "values": [1, "2"]})), "/values/1");
        assert_eq!(pointer(json!({"cont": 1})), "/cont");
        assert_eq!(pointer(json!({})), "/count");
    }
}
