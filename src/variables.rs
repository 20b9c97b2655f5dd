//! The variables of a job, and where each sits in a row of numbers.

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::fault::{Fault, Result, fault};
use crate::phrase::{quoted, unknown};
use crate::wire;

/// The sampler's column of the log density, as Stan names it.
pub const LOG_DENSITY: &str = "lp__";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// Part of a chain's state: `init` can set it.
    Parameter,
    /// A function of the state.
    Transformed,
    /// A generated quantity or a derived variable: it may be random.
    Generated,
    /// The sampler's own column, such as `lp__`: given only when it is asked for by name.
    Sampler,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    /// Empty for a scalar. Elements are laid out with the last index running fastest.
    pub shape: Vec<usize>,
    pub is_integer: bool,
    pub role: Role,
    /// Names of the values 1, 2, … of a labelled state.
    pub labels: Option<Arc<[String]>>,
}

impl Variable {
    pub fn real(name: impl Into<String>, shape: &[usize], role: Role) -> Self {
        Self { name: name.into(), shape: shape.to_vec(), is_integer: false, role, labels: None }
    }

    pub fn integer(name: impl Into<String>, shape: &[usize], role: Role) -> Self {
        Self { is_integer: true, ..Self::real(name, shape, role) }
    }

    /// Refuses a name that an expression could not read, or that may be one of the sampler's columns.
    pub fn check_name(name: &str) -> Result<()> {
        let is_word = name.starts_with(char::is_alphabetic)
            && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        if !is_word || name.ends_with("__") {
            return Err(fault!(
                "{} can't name a variable. Start with a letter, use letters, digits and _, and don't end in __.",
                quoted(name)
            ));
        }
        Ok(())
    }

    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// Whether some constrained type of this shape fixes the element at `offset` to `value`: the diagonal of a
    /// correlation matrix, the upper triangle of a Cholesky factor, or a type such as a simplex of size 1.
    pub fn may_fix(&self, offset: usize, value: f64) -> bool {
        let (is_zero, is_unit) = (value == 0.0, (value.abs() - 1.0).abs() < 1e-12);
        let is_single = self.shape.iter().rev().take(2).any(|extent| *extent == 1);
        match self.indices(offset)[..] {
            _ if is_single => is_zero || is_unit,
            [.., row, column] => (row == column && is_unit) || (row < column && is_zero),
            _ => false,
        }
    }

    /// The indices, from 1, of the element at `offset`.
    pub fn indices(&self, mut offset: usize) -> Vec<usize> {
        let mut indices = vec![0; self.shape.len()];
        for (index, extent) in indices.iter_mut().zip(&self.shape).rev() {
            *index = offset % extent + 1;
            offset /= extent;
        }
        indices
    }

    /// `x`, `x[1]` or `m[1,2]`.
    pub fn element_name(&self, offset: usize) -> String {
        if self.shape.is_empty() {
            return self.name.clone();
        }
        let indices: Vec<String> = self.indices(offset).iter().map(usize::to_string).collect();
        format!("{}[{}]", self.name, indices.join(","))
    }

    /// The variable's values as nested lists, the form that `init` takes.
    pub fn to_json(&self, values: &[f64]) -> Value {
        fn nest(shape: &[usize], values: &[f64], is_integer: bool) -> Value {
            let Some((&extent, inner)) = shape.split_first() else {
                return wire::number(values[0], is_integer);
            };
            let stride: usize = inner.iter().product();
            (0..extent).map(|i| nest(inner, &values[i * stride..][..stride], is_integer)).collect()
        }
        nest(&self.shape, values, self.is_integer)
    }

    fn offset_of(&self, indices: &str) -> Option<usize> {
        let indices: Vec<usize> = indices.split(',').map(|index| index.trim().parse().ok()).collect::<Option<_>>()?;
        let fits =
            indices.len() == self.shape.len() && indices.iter().zip(&self.shape).all(|(i, n)| (1..=*n).contains(i));
        fits.then(|| indices.iter().zip(&self.shape).fold(0, |offset, (index, extent)| offset * extent + index - 1))
    }
}

/// Variables side by side in a row. A column is one element of one variable.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// Each variable with its first column.
    variables: IndexMap<String, (Variable, usize)>,
    width: usize,
}

impl Layout {
    pub fn new(variables: impl IntoIterator<Item = Variable>) -> Result<Self> {
        let mut layout = Self::default();
        variables.into_iter().try_for_each(|variable| layout.push(variable))?;
        Ok(layout)
    }

    pub fn push(&mut self, variable: Variable) -> Result<()> {
        if self.variables.contains_key(&variable.name) {
            return Err(fault!("There is already a variable named {}. Choose another name.", quoted(&variable.name)));
        }
        let start = self.width;
        self.width += variable.size();
        self.variables.insert(variable.name.clone(), (variable, start));
        Ok(())
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// Each variable with its columns.
    pub fn iter(&self) -> impl Iterator<Item = (&Variable, Range<usize>)> {
        self.variables.values().map(|(variable, start)| (variable, *start..start + variable.size()))
    }

    pub fn get(&self, name: &str) -> Option<(&Variable, Range<usize>)> {
        self.variables.get(name).map(|(variable, start)| (variable, *start..start + variable.size()))
    }

    /// The variable that holds `column`, and the element's offset in it.
    pub fn locate(&self, column: usize) -> (&Variable, usize) {
        let after = self.variables.partition_point(|_, (_, start)| *start <= column);
        let (variable, start) = &self.variables[after - 1];
        (variable, column - start)
    }

    pub fn column_name(&self, column: usize) -> String {
        let (variable, offset) = self.locate(column);
        variable.element_name(offset)
    }

    /// Every column but the sampler's own.
    pub fn default_columns(&self) -> Vec<usize> {
        self.iter().filter(|(variable, _)| variable.role != Role::Sampler).flat_map(|(_, columns)| columns).collect()
    }

    /// The columns that `x` or `x[2]` names. An element that `keep` stored alone is a scalar named `x[2]`,
    /// and `x` finds it too.
    pub fn columns_of(&self, name: &str) -> Result<Vec<usize>> {
        if let Some((_, columns)) = self.get(name) {
            return Ok(columns.collect());
        }
        let element = name.strip_suffix(']').and_then(|name| name.split_once('['));
        if let Some(((variable, columns), indices)) =
            element.and_then(|(base, indices)| Some((self.get(base)?, indices)))
        {
            let offset = variable.offset_of(indices).ok_or_else(|| no_such_element(name, variable))?;
            return Ok(vec![columns.start + offset]);
        }
        let is_element =
            |variable: &Variable| variable.name.strip_prefix(name).is_some_and(|rest| rest.starts_with('['));
        let elements: Vec<usize> =
            self.iter().filter(|(variable, _)| is_element(variable)).flat_map(|(_, columns)| columns).collect();
        if elements.is_empty() {
            return Err(Fault::new(unknown("variable", name, self.variables.keys().map(String::as_str))));
        }
        Ok(elements)
    }
}

fn no_such_element(name: &str, variable: &Variable) -> Fault {
    match variable.size() {
        0 => fault!("There is no element {}: {} is empty.", quoted(name), quoted(&variable.name)),
        _ if variable.shape.is_empty() => {
            fault!("There is no element {}: {} is one number.", quoted(name), quoted(&variable.name))
        }
        size => fault!(
            "There is no element {}: they run from {} to {}.",
            quoted(name),
            quoted(&variable.element_name(0)),
            quoted(&variable.element_name(size - 1))
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_variables_and_elements_by_name() {
        let layout = Layout::new([
            Variable::real("a", &[], Role::Parameter),
            Variable::real("none", &[0], Role::Parameter),
            Variable::integer("m", &[2, 3], Role::Parameter),
            Variable::real("k[7]", &[], Role::Generated),
        ])
        .unwrap();
        assert_eq!(layout.columns_of("m[2, 1]").unwrap(), [4]);
        assert_eq!(layout.columns_of("k").unwrap(), [7]);
        assert_eq!(layout.column_name(1), "m[1,1]");
        assert_eq!(layout.column_name(4), "m[2,1]");
        assert!(layout.columns_of("m[3,1]").unwrap_err().detail.contains("`m[2,3]`"));
    }
}
