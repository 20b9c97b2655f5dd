//! Calls: which function a name means, and whether it may be called here.

use std::sync::Arc;

use super::{Checker, Typed};
use crate::fault::{Fault, Result};
use crate::lang::code::ExprKind;
use crate::lang::constraints::TransformFunction;
use crate::lang::library;
use crate::lang::source::Location;
use crate::lang::syntax::Dialect;
use crate::lang::syntax::ast::{self, Block};
use crate::lang::types::{Base, Type};
use crate::phrase::{nearest, quoted};

/// Deprecated or equivalent suffixes, each with the one it stands for.
/// Constants are never dropped, so `_lupdf` is `_lpdf`.
const SUFFIX_ALIASES: [(&str, &str); 6] = [
    ("_lupdf", "_lpdf"),
    ("_lupmf", "_lpmf"),
    ("_ccdf_log", "_lccdf"),
    ("_cdf_log", "_lcdf"),
    ("_log", "_lpdf"),
    ("_log", "_lpmf"),
];

impl Checker {
    pub(super) fn call_expression(
        &mut self,
        name: &str,
        arguments: &[ast::Expression],
        location: Location,
    ) -> Result<Typed> {
        let call = self.call(name, arguments, location)?;
        if call.ty == Type::VOID {
            return Err(
                self.fault(location, format!("{} returns nothing, so it can only be a statement.", quoted(name)))
            );
        }
        Ok(call)
    }

    pub(super) fn call(&mut self, name: &str, arguments: &[ast::Expression], location: Location) -> Result<Typed> {
        if matches!(name, "target" | "get_lp") && arguments.is_empty() {
            if self.block != Block::TransformedParameters {
                self.check_use_of_target("`target()`", location)?;
            }
            return Ok(Typed::new(ExprKind::Target, location, Type::REAL));
        }
        let name = self.defined_name(name).ok_or_else(|| self.unknown_function(name, location))?;
        self.check_effects(&name, location)?;
        let passed = arguments.first().and_then(|first| self.passed_function(first));
        let values = arguments.iter().skip(usize::from(passed.is_some()));
        let values: Vec<Typed> = values.map(|argument| self.expression(argument)).collect::<Result<_>>()?;
        match passed {
            Some(overloads) => self.higher_order(&name, &overloads, values, location),
            None => self.resolve_call(&name, values, location),
        }
    }

    /// The name under which a function is defined, after resolving an alias of its suffix.
    fn defined_name(&self, name: &str) -> Option<String> {
        let others = SUFFIX_ALIASES.iter().filter_map(|(old, new)| Some(format!("{}{new}", name.strip_suffix(old)?)));
        std::iter::once(name.to_string()).chain(others).find(|name| self.is_function(name))
    }

    pub(super) fn is_function(&self, name: &str) -> bool {
        self.overloads.contains_key(name) || library::exists(name) || TransformFunction::named(name).is_some()
    }

    pub(super) fn function_names(&self) -> impl Iterator<Item = &str> {
        self.overloads.keys().map(String::as_str).chain(library::names().map(|name| -> &str { name }))
    }

    fn unknown_function(&self, name: &str, location: Location) -> Fault {
        let alike = self.function_names().filter(|known| known.chars().next() == name.chars().next());
        let near = nearest(name, alike).or_else(|| nearest(name, self.function_names()));
        let detail = match (library::unsupported(name), near) {
            (Some(why), _) => format!("The function {} is not supported: {why}.", quoted(name)),
            _ if self.is_function(&format!("{name}_lpdf")) || self.is_function(&format!("{name}_lpmf")) => {
                let density = self.defined_name(&format!("{name}_log")).unwrap_or_default();
                format!("{} is a distribution. For its log density, write `{density}(y | ...)`.", quoted(name))
            }
            (None, Some(near)) => format!("Unknown function {}. Did you mean {}?", quoted(name), quoted(near)),
            (None, None) => format!("Unknown function {}.", quoted(name)),
        };
        self.fault(location, detail)
    }

    pub(super) fn is_in_function(&self, suffix: &str) -> bool {
        self.function.as_ref().is_some_and(|function| function.name.ends_with(suffix))
    }

    fn check_effects(&mut self, name: &str, location: Location) -> Result<()> {
        let is_user_defined = self.overloads.contains_key(name);
        let (is_allowed, places) = if name.ends_with("_rng") {
            self.dataflow.read_rng();
            self.calls_rng = true;
            let in_block = matches!(self.block, Block::TransformedData | Block::GeneratedQuantities);
            let places = match self.dialect {
                Dialect::Program => "in transformed data, generated quantities and functions whose names end in `_rng`",
                Dialect::Expression => "in a derived variable or an objective",
            };
            (in_block || self.is_in_function("_rng"), places)
        } else if is_user_defined && name.ends_with("_lp") {
            let in_block = matches!(self.block, Block::TransformedParameters | Block::Model);
            (in_block || self.is_in_function("_lp"), "in the model, transformed parameters and other `_lp` functions")
        } else {
            (true, "")
        };
        if is_allowed {
            Ok(())
        } else {
            Err(self.fault(location, format!("{} can be called only {places}.", quoted(name))))
        }
    }

    pub(super) fn check_use_of_target(&self, what: &str, location: Location) -> Result<()> {
        if (self.block == Block::Model && self.dialect == Dialect::Program) || self.is_in_function("_lp") {
            return Ok(());
        }
        Err(self
            .fault(location, format!("{what} belongs in the model block, or in a function whose name ends in `_lp`.")))
    }

    /// The overloads of the user's function that an argument names.
    fn passed_function(&self, argument: &ast::Expression) -> Option<Vec<usize>> {
        match &argument.kind {
            ast::ExprKind::Variable(name) if !self.scope.contains_key(name) => {
                self.overloads.get(&self.defined_name(name)?).cloned()
            }
            _ => None,
        }
    }

    fn higher_order(
        &mut self,
        name: &str,
        overloads: &[usize],
        values: Vec<Typed>,
        location: Location,
    ) -> Result<Typed> {
        let function = |index: usize| {
            let ty = Type::of(Base::Function(Arc::new(self.signatures[index].clone())));
            Typed::new(ExprKind::Function(index), location, ty)
        };
        let suits = |index: &&usize| {
            let types: Vec<Type> =
                std::iter::once(function(**index).ty).chain(values.iter().map(|value| value.ty.clone())).collect();
            library::resolve(name, &types).is_ok()
        };
        let index = *overloads.iter().find(suits).unwrap_or(&overloads[0]);
        let passed = &self.signatures[index].name;
        if ["_rng", "_lp", "_jacobian"].iter().any(|suffix| passed.ends_with(suffix)) {
            return Err(self.fault(
                location,
                format!("{} has effects, so it can't be passed to {}.", quoted(passed), quoted(name)),
            ));
        }
        self.resolve_call(name, std::iter::once(function(index)).chain(values).collect(), location)
    }
}
