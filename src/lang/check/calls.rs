//! Calls: which function a name means, and whether it may be called here.

use std::sync::Arc;

use super::{Checker, Latitude, Typed};
use crate::fault::{Fault, Result};
use crate::lang::code::{Call, Callee, ExprKind, Expression};
use crate::lang::constraints::TransformFunction;
use crate::lang::library;
use crate::lang::source::Location;
use crate::lang::syntax::Dialect;
use crate::lang::syntax::ast::{self, Block};
use crate::lang::types::{Base, Type, joined};
use crate::phrase::{listed, nearest, quoted};

/// Other spellings of a suffix. Constants are never dropped, so `_lupdf` is `_lpdf`.
const SPELLINGS: [(&str, &str); 6] = [
    ("_lupdf", "_lpdf"),
    ("_lupmf", "_lpmf"),
    ("_ccdf_log", "_lccdf"),
    ("_cdf_log", "_lcdf"),
    ("_log", "_lpdf"),
    ("_log", "_lpmf"),
];

/// Combinations of readings of loose arguments that are tried.
const MOST_READINGS: usize = 256;

impl Checker {
    pub(super) fn valued_call(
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
        let name = self.spelling(name).ok_or_else(|| self.unknown_function(name, location))?;
        self.check_effects(&name, location)?;
        let passed = arguments.first().and_then(|first| self.passed_function(first));
        let values = arguments.iter().skip(usize::from(passed.is_some()));
        let values: Vec<Typed> = values.map(|argument| self.expression(argument)).collect::<Result<_>>()?;
        match passed {
            Some(overloads) => self.higher_order(&name, &overloads, values, location),
            None => self.named(&name, values, location),
        }
    }

    /// The name under which a function is defined.
    pub(super) fn spelling(&self, name: &str) -> Option<String> {
        let others = SPELLINGS.iter().filter_map(|(old, new)| Some(format!("{}{new}", name.strip_suffix(old)?)));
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
                let density = self.spelling(&format!("{name}_log")).unwrap_or_default();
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
        let is_own = self.overloads.contains_key(name);
        let (is_allowed, places) = if name.ends_with("_rng") {
            self.flows.read_chance();
            self.draws = true;
            let in_block = matches!(self.block, Block::TransformedData | Block::GeneratedQuantities);
            let places = match self.dialect {
                Dialect::Program => "in transformed data, generated quantities and functions whose names end in `_rng`",
                Dialect::Expression => "in a derived variable or an objective",
            };
            (in_block || self.is_in_function("_rng"), places)
        } else if is_own && name.ends_with("_lp") {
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
                self.overloads.get(&self.spelling(name)?).cloned()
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
        self.named(name, std::iter::once(function(index)).chain(values).collect(), location)
    }

    /// A call of the user's function or the built-in one.
    pub(super) fn named(&self, name: &str, mut arguments: Vec<Typed>, location: Location) -> Result<Typed> {
        if let ("size", [array]) = (name, arguments.as_mut_slice()) {
            while let Base::Tuple(members) = array.ty.base.clone()
                && array.ty.arrays > 0
            {
                *array = Typed::new(
                    ExprKind::Member(Box::new(array.code.clone()), 0),
                    location,
                    members[0].array(array.ty.arrays),
                );
            }
        }
        self.resolved(arguments, location, |types| self.callee(name, types))
    }

    pub(super) fn builtin(&self, name: &str, arguments: Vec<Typed>, location: Location) -> Result<Typed> {
        self.resolved(arguments, location, |types| builtin(name, types))
    }

    /// Tries the arguments as they are, then every other reading of the loose ones.
    fn resolved(
        &self,
        arguments: Vec<Typed>,
        location: Location,
        resolve: impl Fn(&[Type]) -> Result<(Callee, Type)>,
    ) -> Result<Typed> {
        let readings: Vec<Vec<Type>> = arguments.iter().map(Typed::readings).collect();
        let count = readings.iter().fold(1usize, |count, types| count.saturating_mul(types.len()));
        let combination = |mut number: usize| -> Vec<Type> {
            let choose = |types: &Vec<Type>| {
                let chosen = types[number % types.len()].clone();
                number /= types.len();
                chosen
            };
            readings.iter().map(choose).collect()
        };
        let (callee, ty) = resolve(&combination(0)).or_else(|fault| {
            let found = (1..count.min(MOST_READINGS)).find_map(|number| resolve(&combination(number)).ok());
            found.ok_or_else(|| self.unit.sources.locate(fault, location))
        })?;
        self.check_rank(&ty, location)?;
        let latitude = arguments.iter().map(|argument| argument.latitude).max().unwrap_or(Latitude::Fixed);
        let is_scalar = ty.is_scalar() && arguments.iter().all(|argument| argument.ty.is_scalar());
        let arguments: Vec<Expression> = arguments.into_iter().map(|argument| argument.code).collect();
        Ok(Typed {
            latitude,
            ..Typed::new(ExprKind::Call(Box::new(Call { callee, arguments, is_scalar })), location, ty)
        })
    }

    /// The user's overload with the fewest promotions, unless a built-in one keeps ints that it would promote.
    pub(super) fn callee(&self, name: &str, types: &[Type]) -> Result<(Callee, Type)> {
        let Some(overloads) = self.overloads.get(name) else { return builtin(name, types) };
        let promotions = |index: &usize| {
            let wanted = &self.signatures[*index].arguments;
            let count: Option<usize> =
                types.iter().zip(wanted).map(|(given, wanted)| given.promotions_to(wanted)).sum();
            Some((count.filter(|_| wanted.len() == types.len())?, *index))
        };
        let mut fitting: Vec<(usize, usize)> = overloads.iter().filter_map(promotions).collect();
        fitting.sort_unstable();
        match (fitting.as_slice(), library::exists(name).then(|| builtin(name, types).ok()).flatten()) {
            ([], Some(found)) => Ok(found),
            ([(1.., _), ..], Some(found)) if found.1.base == Base::Int => Ok(found),
            ([], None) => {
                let known =
                    listed(overloads.iter().map(|index| format!("({})", joined(&self.signatures[*index].arguments))));
                Err(Fault::new(format!("{} can't take ({}). It takes {known}.", quoted(name), joined(types))))
            }
            ([(first, _), (second, _), ..], _) if first == second => Err(Fault::new(format!(
                "Two definitions of {} fit ({}) equally well. Write an int as a real to choose.",
                quoted(name),
                joined(types)
            ))),
            ([(_, index), ..], _) => Ok((Callee::Function(*index), self.signatures[*index].result.clone())),
        }
    }
}

pub fn builtin(name: &str, types: &[Type]) -> Result<(Callee, Type)> {
    match TransformFunction::named(name) {
        Some(transform) => transform.resolve(name, types).map(|(transform, ty)| (Callee::Transform(transform), ty)),
        None if name.ends_with("_rng") => {
            library::resolve(name, types).map(|(builtin, ty)| (Callee::Random(builtin, ty.base == Base::Int), ty))
        }
        None => library::resolve(name, types).map(|(builtin, ty)| (Callee::Builtin(builtin), ty)),
    }
}
