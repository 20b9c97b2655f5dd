//! Fields and starts that several discrete targets read alike.

use indexmap::IndexSet;
use serde_json::Value;

use super::Init;
use crate::fault::{Result, Within, fault};
use crate::phrase::{figure, quoted};
use crate::variables::{Layout, Role, Variable};
use crate::{limits, wire};

/// The name of a state or a node: text, or a number in its canonical form.
pub fn read_name(name: &Value) -> Result<String> {
    match name {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) if number.is_f64() => Ok(wire::read::<f64>(name)?.to_string()),
        Value::Number(number) => Ok(number.to_string()),
        other => Err(fault!("A name is text or a number, found {}.", wire::describe(other))),
    }
}

/// The field `states`.
pub fn read_states(given: Option<&[Value]>) -> Result<Option<Vec<String>>> {
    given.map(read_labels).transpose().within("states")
}

/// `states` takes the place of the labels of a table.
pub fn state_layout(states: Option<Vec<String>>, of_table: Option<Vec<String>>, count: usize) -> Result<Layout> {
    if let Some(found) = states.as_ref().map(Vec::len).filter(|found| *found != count) {
        return Err(fault!("`states` has {found} labels for {count} states. Give one each.").within("states"));
    }
    let labels = states.or(of_table).map(Into::into);
    Layout::new([Variable { labels, ..Variable::integer("state", &[], Role::Parameter) }])
}

fn read_labels(given: &[Value]) -> Result<Vec<String>> {
    let mut labels = IndexSet::new();
    for (at, label) in given.iter().enumerate() {
        let (first, is_new) = labels.insert_full(read_name(label).within(at)?);
        if !is_new {
            return Err(fault!("Two states are labelled {}. Give each its own.", quoted(&labels[first])).within(at));
        }
    }
    Ok(labels.into_iter().collect())
}

/// The field `scale` of a distribution in proportion to exp(−scale × cost).
pub fn read_scale(scale: Option<f64>) -> Result<f64> {
    match scale.unwrap_or(1.0) {
        scale if (0.0..=limits::AMOUNT).contains(&scale) => Ok(scale),
        scale => Err(fault!(
            "`scale` is {}. It must be a finite number of 0 or more, up to {:e}.",
            figure(scale),
            limits::AMOUNT
        )
        .within("scale")),
    }
}

/// The start that `init` gives a scalar in 1..=`count`, counted from 0.
pub fn given_index(init: &Init, name: &str, count: usize) -> Result<Option<usize>> {
    match init.get(name) {
        Some(&[value]) if (1.0..=count as f64).contains(&value) => Ok(Some(value as usize - 1)),
        Some(&[value]) => Err(fault!("`{name}` must be from 1 to {count}, found {}.", figure(value)).within(name)),
        _ => Ok(None),
    }
}

/// The start that `init` gives a list of zeros and ones.
pub fn given_flags(init: &Init, name: &str) -> Result<Option<Vec<bool>>> {
    let Some(values) = init.get(name) else { return Ok(None) };
    match values.iter().position(|&value| value != 0.0 && value != 1.0) {
        Some(at) => {
            Err(fault!("`{name}[{}]` must be 0 or 1, found {}.", at + 1, figure(values[at])).within(at).within(name))
        }
        None => Ok(Some(values.iter().map(|&value| value == 1.0).collect())),
    }
}
