//! Query parameters, read as strictly as the fields of a body.

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use indexmap::IndexMap;
use serde::de::value::MapDeserializer;
use serde::de::{self, DeserializeOwned, IntoDeserializer, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::problem::Problem;
use crate::fault::{Fault, Result, fault};
use crate::phrase::{quoted, unknown};
use crate::{methods, wire};

/// The parameters of a route. An unknown one is refused.
pub struct Query<T>(pub T);

/// For a route that takes no parameters.
#[derive(Deserialize)]
pub struct NoParameters {}

impl<T: DeserializeOwned, State: Sync> FromRequestParts<State> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &State) -> Result<Self, Problem> {
        Ok(Self(read(pairs(parts)?)?))
    }
}

/// Like [`Query`], for a route that takes `phase` too.
pub struct PhasedQuery<T>(pub methods::Phase, pub T);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PhaseParameter {
    /// `warmup` needs a job with `keep_warmup`.
    #[param(inline)]
    phase: Option<Phase>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Phase {
    Warmup,
    Sampling,
}

impl<T: DeserializeOwned, State: Sync> FromRequestParts<State> for PhasedQuery<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &State) -> Result<Self, Problem> {
        let (phase, others) = pairs(parts)?.into_iter().partition(|(name, _)| name == "phase");
        let phase = match read::<PhaseParameter>(phase)?.phase {
            Some(Phase::Warmup) => methods::Phase::Warmup,
            Some(Phase::Sampling) | None => methods::Phase::Sampling,
        };
        Ok(Self(phase, read(others)?))
    }
}

fn pairs(parts: &Parts) -> Result<Vec<(String, String)>, Problem> {
    let pairs = axum::extract::Query::try_from_uri(&parts.uri).map(|pairs| pairs.0);
    pairs.map_err(|error| Problem::new(StatusCode::BAD_REQUEST, format!("{error}.")))
}

fn read<T: DeserializeOwned>(pairs: Vec<(String, String)>) -> Result<T> {
    let mut parameters: IndexMap<String, Vec<String>> = IndexMap::new();
    for (name, value) in pairs {
        parameters.entry(name).or_default().push(value);
    }
    // Generated clients repeat a parameter for each item of a list.
    if let Some(lists) = parameters.get_mut("variables") {
        *lists = vec![lists.join(",")];
    }
    T::deserialize(Parameters(parameters))
}

struct Parameters(IndexMap<String, Vec<String>>);

impl<'de> de::Deserializer<'de> for Parameters {
    type Error = Fault;

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let pairs = self.0.into_iter().map(|(name, values)| (name.clone(), Parameter { name, values }));
        visitor.visit_map(MapDeserializer::new(pairs))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        match self.0.keys().find(|name| !known.contains(&name.as_str())) {
            Some(name) if known.is_empty() => {
                Err(fault!("This route takes no query parameters. Remove {}.", quoted(name)))
            }
            Some(name) => Err(Fault::new(unknown("query parameter", name, known.iter().copied()))),
            None => self.deserialize_any(visitor),
        }
    }
}

struct Parameter {
    name: String,
    values: Vec<String>,
}

impl Parameter {
    fn with_text<T>(self, read: impl FnOnce(String) -> Result<T>) -> Result<T> {
        let outcome = match <[String; 1]>::try_from(self.values) {
            Ok([text]) => read(text),
            Err(_) => Err(fault!("It is given more than once. Give it once.")),
        };
        outcome.map_err(|fault| fault.reword(|detail| format!("The query parameter `{}`: {detail}", self.name)))
    }

    fn number<T: DeserializeOwned>(self) -> Result<T> {
        self.with_text(|text| wire::read(&text.trim().parse().map_or(Value::String(text), Value::Number)))
    }
}

impl IntoDeserializer<'_, Fault> for Parameter {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::Deserializer<'de> for Parameter {
    type Error = Fault;

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 f32 char str string bytes byte_buf unit unit_struct newtype_struct seq tuple
        tuple_struct map struct identifier ignored_any
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.with_text(|text| visitor.visit_string(text))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_u64(self.number()?)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_f64(self.number()?)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value> {
        self.with_text(|text| visitor.visit_enum(text.into_deserializer()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Deserialize, PartialEq)]
    struct Sample {
        limit: Option<usize>,
        variables: Option<String>,
    }

    fn sample(pairs: &[(&str, &str)]) -> Result<Sample> {
        read(pairs.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect())
    }

    #[test]
    fn reads_numbers_and_lists_of_elements() {
        let read = sample(&[("limit", "1e3"), ("variables", "a, m[1,2]"), ("variables", "b")]).unwrap();
        assert_eq!(read, Sample { limit: Some(1000), variables: Some("a, m[1,2],b".into()) });
    }

    #[test]
    fn names_the_parameter_at_fault() {
        assert!(sample(&[("limt", "1")]).unwrap_err().detail.contains("Did you mean `limit`?"));
        assert!(
            sample(&[("limit", "-1")]).unwrap_err().detail.contains("`limit`: Expected a whole number of at least 0")
        );
        assert!(sample(&[("limit", "1"), ("limit", "2")]).unwrap_err().detail.contains("more than once"));
    }
}
