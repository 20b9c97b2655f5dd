//! Reads data in CmdStan's JSON format, allowing for the quirks of the tools that write it.

use serde_json::Value as Json;

use crate::fault::{Result, fault};
use crate::lang::code::Declaration;
use crate::lang::graph::Real;

use crate::lang::value::{Value, shape_text};
use crate::limits;
use crate::phrase::{nearest, quoted};
use crate::wire;

pub type Data = serde_json::Map<String, Json>;

const LARGEST_INT: f64 = (1u64 << 53) as f64;

/// The name under which the data hold a declaration: for a member of a tuple, the tuple's name.
pub fn key_of(declaration: &Declaration) -> &str {
    declaration.name.split('.').next().unwrap_or_default()
}

/// A declared variable. One with no elements may be left out.
pub fn read_declared(data: &Data, declaration: &Declaration, shape: &[usize]) -> Result<Value> {
    let key = key_of(declaration);
    let members: Vec<_> = declaration.member_depths.iter().copied().zip(declaration.members.iter().copied()).collect();
    match data.get(key) {
        Some(json) => JsonReader::new(key, shape, declaration.type_name.is_discrete()).read(json, &members),
        None if shape.contains(&0) => Ok(Value::shaped(shape, Vec::new())),
        None => {
            let near = nearest(key, data.keys().map(String::as_str));
            let hint = near.map_or("Add it.".into(), |near| format!("Is it {}?", quoted(near)));
            Err(fault!("The program declares {}, and the data lack it. {hint}", quoted(key)))
        }
    }
}

/// A number or nested lists of them, and whether all are integers.
pub fn read_undeclared(name: &str, json: &Json) -> Result<(Value, bool)> {
    let (mut shape, mut first) = (Vec::new(), Some(json));
    while let Some(Json::Array(items)) = first {
        shape.push(items.len());
        first = items.first();
    }
    if shape.len() > limits::RANK {
        return Err(fault!("{} has more than the limit of {} dimensions.", quoted(name), limits::RANK));
    }
    let value = JsonReader::new(name, &shape, false).read(json, &[])?;
    let is_integer = value.elements().iter().all(|element| is_whole(element.number()));
    Ok((value, is_integer))
}

fn is_whole(number: f64) -> bool {
    number.fract() == 0.0 && number.abs() <= LARGEST_INT
}

struct JsonReader<'a> {
    name: &'a str,
    shape: &'a [usize],
    is_integer: bool,
    /// The indices, from 1, of what is being read.
    indices: Vec<usize>,
    elements: Vec<Real>,
}

impl<'a> JsonReader<'a> {
    fn new(name: &'a str, shape: &'a [usize], is_integer: bool) -> Self {
        Self { name, shape, is_integer, indices: Vec::new(), elements: Vec::new() }
    }

    fn read(mut self, json: &Json, members: &[(usize, usize)]) -> Result<Value> {
        self.descend(json, members)?;
        Ok(Value::shaped(self.shape, self.elements))
    }

    /// `members` holds, for each tuple on the way, the number of indices before it and the member to take.
    fn descend(&mut self, json: &Json, members: &[(usize, usize)]) -> Result<()> {
        if let [(depth, member), rest @ ..] = members
            && *depth == self.indices.len()
        {
            let key = (member + 1).to_string();
            let missing = || {
                fault!(
                    "{} must be a tuple: an object with a field \"{key}\". Found {}.",
                    self.here(),
                    wire::describe(json)
                )
            };
            return self.descend(json.get(&key).ok_or_else(missing)?, rest);
        }
        let remaining = &self.shape[self.indices.len()..];
        // R can't tell a number from a list of one, so either stands for the other.
        let items = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
        match (remaining.first(), items) {
            (None, [only]) => self.number(only),
            (Some(_), []) if remaining.contains(&0) => Ok(()),
            (Some(&extent), _) if extent == items.len() => items.iter().zip(1..).try_for_each(|(item, index)| {
                self.indices.push(index);
                self.descend(item, members).map(|()| self.indices.truncate(self.indices.len() - 1))
            }),
            (None, _) => Err(fault!("{} must be one number, and is {}.", self.here(), wire::describe(json))),
            (Some(extent), _) => {
                let whole = if self.shape.len() > 1 {
                    format!(" The whole must be {}.", shape_text(self.shape))
                } else {
                    String::new()
                };
                Err(fault!("{} must be a list of {extent}, and is {}.{whole}", self.here(), wire::describe(json)))
            }
        }
    }

    fn number(&mut self, json: &Json) -> Result<()> {
        let number = match json {
            Json::Bool(truth) => Some(f64::from(*truth)),
            Json::String(text) => wire::non_finite(text),
            _ => json.as_f64(),
        };
        let Some(number) = number.filter(|number| !self.is_integer || is_whole(*number)) else {
            let wanted = if self.is_integer { "an int" } else { "a number" };
            return Err(fault!("{} must be {wanted}, and is {}.", self.here(), wire::describe(json)));
        };
        self.elements.push(number.into());
        Ok(())
    }

    fn here(&self) -> String {
        let indices: Vec<String> = self.indices.iter().map(usize::to_string).collect();
        quoted(&if indices.is_empty() { self.name.into() } else { format!("{}[{}]", self.name, indices.join(",")) })
    }
}
