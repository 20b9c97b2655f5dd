//! Distribution statements: `y ~ normal(mu, sigma)`, with or without truncation.

use super::overloads::builtin;
use super::{Checker, Typed};
use crate::fault::{Fault, Result};
use crate::lang::code::{Callee, ExprKind, StmtKind, Truncation, TruncationMethod};
use crate::lang::library;
use crate::lang::source::Location;
use crate::lang::syntax::ast::{self, DistributionStatement, Name};
use crate::lang::types::{Base, Type};
use crate::phrase::{nearest, quoted};

impl Checker {
    pub(super) fn distribution_statement(
        &mut self,
        statement: &DistributionStatement,
        location: Location,
    ) -> Result<StmtKind> {
        self.check_use_of_target("A `~` statement", location)?;
        let Name { text: family, location } = &statement.distribution;
        let arguments: Vec<Typed> =
            statement.arguments.iter().map(|argument| self.expression(argument)).collect::<Result<_>>()?;
        let types: Vec<Type> = arguments.iter().map(|argument| argument.ty.clone()).collect();
        let mut names = ["_lpmf", "_lpdf"].map(|suffix| format!("{family}{suffix}")).to_vec();
        names.retain(|name| self.is_function(name));
        names.extend(Some(format!("{family}_log")).filter(|old| self.overloads.contains_key(old)));
        let name = names.iter().find(|name| self.callee(name, &types).is_ok()).or(names.last());
        let name = name.ok_or_else(|| self.unknown_distribution(family, *location))?;
        let density = self.resolve_call(name, arguments, *location)?.code;
        match density.kind {
            ExprKind::Call(density) if statement.lower.is_some() || statement.upper.is_some() => {
                let point = if name.ends_with("_lpmf") { Type::INT } else { Type::REAL };
                let mut bound = |bound: &Option<ast::Expression>| {
                    bound.as_ref().map(|bound| self.expect(bound, &point, "A truncation point")).transpose()
                };
                let (lower, upper) = (bound(&statement.lower)?, bound(&statement.upper)?);
                let method = self.truncation_method(statement, name, &density.callee, &types)?;
                Ok(StmtKind::Truncate(Box::new(Truncation { density: *density, lower, upper, method })))
            }
            _ => Ok(StmtKind::AddToTarget(density)),
        }
    }

    /// A built-in distribution has a truncated form, which is used unless the program redefines its density or a cdf.
    fn truncation_method(
        &self,
        statement: &DistributionStatement,
        name: &str,
        density: &Callee,
        types: &[Type],
    ) -> Result<TruncationMethod> {
        let (family, is_discrete) = (&statement.distribution.text, name.ends_with("_lpmf"));
        let is_user_defined = |suffix: &str| self.overloads.contains_key(&format!("{family}_{suffix}"));
        let is_builtin = matches!(density, Callee::Builtin(_)) && !["lcdf", "lccdf"].into_iter().any(is_user_defined);
        if let Some(truncated) =
            library::truncated(name).filter(|_| is_builtin && !["cdf_log", "ccdf_log"].into_iter().any(is_user_defined))
        {
            return Ok(TruncationMethod::Builtin(Callee::Builtin(truncated)));
        }
        let point = if is_discrete { Type::INT } else { Type::REAL };
        let [lcdf, lccdf] = [["lcdf", "cdf_log"], ["lccdf", "ccdf_log"]]
            .map(|suffixes| self.tail(statement, suffixes, types.to_vec(), point.clone()));
        let (lcdf, lccdf) = if statement.upper.is_some() { (Some(lcdf?), lccdf.ok()) } else { (None, Some(lccdf?)) };
        // Built-in and user-defined cdfs take their arguments differently, so the two are not combined.
        let is_user = |tail: &Callee| matches!(tail, Callee::Function(_));
        let lccdf = lccdf.filter(|lccdf| lcdf.as_ref().is_none_or(|lcdf| is_user(lcdf) == is_user(lccdf)));
        let (log_diff_exp, _) = builtin("log_diff_exp", &[Type::REAL, Type::REAL])?;
        Ok(TruncationMethod::Tails { lcdf, lccdf, log_diff_exp, is_discrete })
    }

    /// Resolves a log cdf or its complement. A built-in one is called element by element, and a user's as defined.
    fn tail(
        &self,
        statement: &DistributionStatement,
        suffixes: [&str; 2],
        mut types: Vec<Type>,
        point: Type,
    ) -> Result<Callee> {
        let Name { text: family, location } = &statement.distribution;
        let names = suffixes.map(|suffix| format!("{family}_{suffix}"));
        let user_defined = names.iter().find(|name| self.overloads.contains_key(*name));
        let missing = || self.fault(*location, format!("Truncation needs `{}`, and there is none.", names[0]));
        let name = user_defined.or(names.iter().find(|name| self.is_function(name))).ok_or_else(missing)?;
        if user_defined.is_none() {
            types.iter_mut().for_each(|ty| *ty = if ty.base == Base::Int { Type::INT } else { Type::REAL });
        }
        types[0] = point;
        self.callee(name, &types).map(|(callee, _)| callee).map_err(|fault| self.unit.sources.locate(fault, *location))
    }

    fn unknown_distribution(&self, name: &str, location: Location) -> Fault {
        fn family(name: &str) -> Option<&str> {
            ["_lpdf", "_lpmf", "_lupdf", "_lupmf"].iter().find_map(|suffix| name.strip_suffix(suffix))
        }
        let near = nearest(family(name).unwrap_or(name), self.function_names().filter_map(family));
        let hint = near.map(|near| format!(" Did you mean {}?", quoted(near))).unwrap_or_default();
        match library::unsupported(&format!("{name}_lpdf")) {
            Some(why) => self.fault(location, format!("The distribution {} is not supported: {why}.", quoted(name))),
            None => self.fault(location, format!("Unknown distribution {}.{hint}", quoted(name))),
        }
    }
}
