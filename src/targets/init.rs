//! The starting values that a request gives one chain.

use indexmap::IndexMap;
use serde_json::Value;

use crate::fault::{Fault, Result, Within, fault};
use crate::phrase::{quoted, unknown};
use crate::variables::{Layout, Role, Variable};
use crate::wire;

/// Values of parameters, checked against their shapes and laid out as in a row.
#[derive(Clone, Debug, Default)]
pub struct Init {
    /// `/init`, or `/init/2` for a chain with its own object.
    pub pointer: String,
    values: IndexMap<String, Vec<f64>>,
}

impl Init {
    /// One per chain, from no `init`, one object for all, or a list of objects.
    pub fn read_all(init: Option<&Value>, chains: usize, layout: &Layout) -> Result<Vec<Self>> {
        match init {
            None => Ok(vec![Self { pointer: "/init".into(), values: IndexMap::new() }; chains]),
            Some(Value::Array(items)) if items.len() != chains => Err(fault!(
                "`init` lists {} starts for {chains} chains. Give one each, or one object for all.",
                items.len()
            )
            .within("init")),
            Some(Value::Array(items)) => items
                .iter()
                .enumerate()
                .map(|(chain, item)| Self::read(item, format!("/init/{chain}"), layout))
                .collect(),
            Some(shared) => Ok(vec![Self::read(shared, "/init".into(), layout)?; chains]),
        }
    }

    pub fn get(&self, parameter: &str) -> Option<&[f64]> {
        self.values.get(parameter).map(Vec::as_slice)
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    fn read(object: &Value, pointer: String, layout: &Layout) -> Result<Self> {
        let not_an_object =
            || fault!("Expected an object of parameters and their values, found {}.", wire::describe(object));
        let fields = object.as_object().ok_or_else(|| not_an_object().under(&pointer))?;
        let mut values = IndexMap::new();
        for (name, value) in fields {
            let read = read_parameter(name, value, layout).map_err(|fault| fault.within(name).under(&pointer))?;
            values.insert(name.clone(), read);
        }
        Ok(Self { pointer, values })
    }
}

fn read_parameter(name: &str, value: &Value, layout: &Layout) -> Result<Vec<f64>> {
    let parameters = layout.iter().filter(|(variable, _)| variable.role == Role::Parameter);
    match layout.get(name) {
        Some((variable, _)) if variable.role == Role::Parameter => {
            let mut values = Vec::new();
            flatten(value, &variable.shape, variable, &mut values)?;
            Ok(values)
        }
        Some(_) => Err(fault!("{} follows from the parameters, so `init` can't set it. Leave it out.", quoted(name))),
        None => Err(Fault::new(unknown("parameter", name, parameters.map(|(variable, _)| variable.name.as_str())))),
    }
}

fn flatten(value: &Value, shape: &[usize], variable: &Variable, values: &mut Vec<f64>) -> Result<()> {
    let Some((&extent, inner)) = shape.split_first() else {
        values.push(read_element(value, variable)?);
        return Ok(());
    };
    match value.as_array() {
        Some(items) if items.len() == extent => {
            items.iter().enumerate().try_for_each(|(at, item)| flatten(item, inner, variable, values).within(at))
        }
        _ => Err(fault!("{} needs a list of {extent} here, found {}.", quoted(&variable.name), wire::describe(value))),
    }
}

fn read_element(value: &Value, variable: &Variable) -> Result<f64> {
    if let (Some(labels), Some(label)) = (&variable.labels, value.as_str()) {
        let state = labels.iter().position(|known| known == label);
        return state
            .map(|state| (state + 1) as f64)
            .ok_or_else(|| Fault::new(unknown("state", label, labels.iter().map(String::as_str))));
    }
    let number = if variable.is_integer { wire::read::<i64>(value)? as f64 } else { wire::read::<f64>(value)? };
    if !number.is_finite() {
        return Err(fault!("{} must start at a finite value.", quoted(&variable.name)));
    }
    Ok(number)
}
