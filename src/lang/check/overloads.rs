//! Overload resolution: which definition of a function takes the types of a call's arguments.

use super::{Checker, Coercion, Typed};
use crate::fault::{Fault, Result};
use crate::lang::code::{Call, Callee, ExprKind, Expression};
use crate::lang::constraints::TransformFunction;
use crate::lang::library;
use crate::lang::source::Location;
use crate::lang::types::{Base, Type, joined};
use crate::phrase::{listed, quoted};

/// The most combinations of array-to-vector coercions that are tried for one call.
const MOST_COERCIONS: usize = 256;

impl Checker {
    /// Resolves a call by name, to a user's function or a built-in one.
    pub(super) fn resolve_call(&self, name: &str, mut arguments: Vec<Typed>, location: Location) -> Result<Typed> {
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
        self.resolve_with_coercions(arguments, location, |types| self.callee(name, types))
    }

    pub(super) fn builtin(&self, name: &str, arguments: Vec<Typed>, location: Location) -> Result<Typed> {
        self.resolve_with_coercions(arguments, location, |types| builtin(name, types))
    }

    /// Tries the arguments' own types first, and then every combination of their coercions.
    fn resolve_with_coercions(
        &self,
        arguments: Vec<Typed>,
        location: Location,
        resolve: impl Fn(&[Type]) -> Result<(Callee, Type)>,
    ) -> Result<Typed> {
        let possible_types: Vec<Vec<Type>> = arguments.iter().map(Typed::possible_types).collect();
        let count = possible_types.iter().fold(1usize, |count, types| count.saturating_mul(types.len()));
        let combination = |mut number: usize| -> Vec<Type> {
            let choose = |types: &Vec<Type>| {
                let chosen = types[number % types.len()].clone();
                number /= types.len();
                chosen
            };
            possible_types.iter().map(choose).collect()
        };
        let (callee, ty) = resolve(&combination(0)).or_else(|fault| {
            let found = (1..count.min(MOST_COERCIONS)).find_map(|number| resolve(&combination(number)).ok());
            found.ok_or_else(|| self.unit.sources.locate(fault, location))
        })?;
        self.check_rank(&ty, location)?;
        let coercion = arguments.iter().map(|argument| argument.coercion).max().unwrap_or(Coercion::Never);
        let is_scalar = ty.is_scalar() && arguments.iter().all(|argument| argument.ty.is_scalar());
        let arguments: Vec<Expression> = arguments.into_iter().map(|argument| argument.code).collect();
        Ok(Typed {
            coercion,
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
