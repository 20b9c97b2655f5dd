//! Assignments, and the statements that add to the log density.

use super::calls::builtin;
use super::expressions::{CheckedIndex, singles};
use super::{Checker, Typed, described};
use crate::fault::{Fault, Result};
use crate::lang::code::{Callee, Destination, ExprKind, Expression, Statement, StmtKind, Truncating, Truncation};
use crate::lang::graph::Binary;
use crate::lang::library;
use crate::lang::source::Location;
use crate::lang::syntax::ast::{self, Block, DistributionStatement, Name, Operator};
use crate::lang::types::{Base, Type};
use crate::phrase::{nearest, quoted};

/// The left side of an assignment.
struct Left {
    slot: usize,
    members: Vec<usize>,
    indices: Vec<CheckedIndex>,
    ty: Type,
}

impl Checker {
    pub(super) fn assignment(
        &mut self,
        [left, right]: &[ast::Expression; 2],
        update: Option<Operator>,
        code: &mut Vec<Statement>,
    ) -> Result<()> {
        let location = left.location;
        let kind = match (&left.kind, update) {
            (ast::ExprKind::Variable(name), Some(Operator::Add)) if name == "target" => {
                self.check_use_of_target("`target +=`", location)?;
                StmtKind::AddToTarget(self.increment(right)?)
            }
            (ast::ExprKind::Variable(name), Some(Operator::Add))
                if name == "jacobian" && !self.scope.contains_key(name) =>
            {
                if self.block != Block::TransformedParameters && !self.is_in_function("_jacobian") {
                    let detail = "`jacobian +=` belongs in transformed parameters, or in a function whose name ends in `_jacobian`.";
                    return Err(self.fault(location, detail));
                }
                StmtKind::AddToJacobian(self.increment(right)?)
            }
            (_, Some(operator)) => self.update(left, operator, right)?,
            (_, None) => {
                let value = self.expression(right)?;
                return self.assign(left, value, code);
            }
        };
        code.push(Statement { kind, location });
        Ok(())
    }

    fn increment(&mut self, term: &ast::Expression) -> Result<Expression> {
        let Typed { code, ty, .. } = self.expression(term)?;
        if ty.is_numeric() {
            Ok(code)
        } else {
            Err(self.fault(term.location, format!("Only numbers can be added, not {}.", described(&ty))))
        }
    }

    fn assign(&mut self, left: &ast::Expression, value: Typed, code: &mut Vec<Statement>) -> Result<()> {
        let location = left.location;
        let ast::ExprKind::Tuple(targets) = &left.kind else {
            let left = self.left(left)?;
            code.push(Statement { kind: self.store(left, None, value)?, location });
            return Ok(());
        };
        if !matches!(&value.ty.base, Base::Tuple(members) if members.len() == targets.len()) {
            return Err(self.fault(
                location,
                format!("{} variables can't be unpacked from {}.", targets.len(), described(&value.ty)),
            ));
        }
        let slot = self.new_slot();
        self.flows.write(slot);
        code.push(Statement { kind: StmtKind::Bind(slot, value.code), location });
        targets.iter().enumerate().try_for_each(|(index, target)| {
            self.flows.read(slot);
            let member = ExprKind::Member(Box::new(Expression { kind: ExprKind::Variable(slot), location }), index);
            self.assign(target, Typed::new(member, location, self.member_type(&value.ty, index + 1, location)?), code)
        })
    }

    fn update(&mut self, left: &ast::Expression, operator: Operator, right: &ast::Expression) -> Result<StmtKind> {
        let (destination, value) = (self.left(left)?, self.expression(right)?);
        let in_place = match operator {
            _ if !destination.ty.is_scalar() || !destination.members.is_empty() => None,
            Operator::Add => Some(Binary::Add),
            Operator::Subtract => Some(Binary::Sub),
            Operator::Multiply => Some(Binary::Mul),
            Operator::Divide if destination.ty == Type::REAL => Some(Binary::Div),
            _ => None,
        };
        if in_place.is_some() {
            return self.store(destination, in_place, value);
        }
        let old = self.expression(left)?;
        let value = self.apply(operator, [old, value], left.location)?;
        self.store(destination, None, value)
    }

    fn store(
        &mut self,
        Left { slot, members, indices, ty }: Left,
        update: Option<Binary>,
        value: Typed,
    ) -> Result<StmtKind> {
        let value = self.fit(value, &ty, "The value assigned")?;
        self.flows.write(slot);
        let indices = indices.into_iter().map(|(index, _)| index).collect();
        Ok(if ty.is_scalar() && members.is_empty() {
            StmtKind::Set { slot, indices: singles(indices), update, value }
        } else {
            StmtKind::Assign(Box::new(Destination { slot, members, indices }), value)
        })
    }

    fn left(&mut self, left: &ast::Expression) -> Result<Left> {
        let location = left.location;
        match &left.kind {
            ast::ExprKind::Variable(name) => self.assignable(name, location),
            ast::ExprKind::Index(base, indices) => {
                let mut left = self.left(base)?;
                if left.indices.iter().any(|(_, is_single)| !is_single) {
                    return Err(self.fault(
                        location,
                        "A slice can't be indexed again on the left. Put all indices in one pair of brackets.",
                    ));
                }
                let indices = self.indices(indices)?;
                left.ty = self.indexed_type(&left.ty, &indices, location)?;
                left.indices.extend(indices);
                Ok(left)
            }
            ast::ExprKind::Member(base, member) => {
                let mut left = self.left(base)?;
                left.ty = self.member_type(&left.ty, *member, location)?;
                left.members.push(member - 1);
                Ok(left)
            }
            _ => Err(self.fault(location, "Only a variable or a part of one can be assigned.")),
        }
    }

    fn assignable(&self, name: &str, location: Location) -> Result<Left> {
        let binding = self.scope.get(name).ok_or_else(|| self.unknown_variable(name, location))?;
        let why = match binding.owner {
            Some(owner) if owner == self.block => {
                return Ok(Left {
                    slot: binding.slot,
                    members: Vec::new(),
                    indices: Vec::new(),
                    ty: binding.ty.clone(),
                });
            }
            Some(owner) => format!("belongs to the `{}` block", owner.name()),
            None => "is a loop's variable or a function's argument".into(),
        };
        Err(self.fault(
            location,
            format!("{} {why}, so it can't be assigned here. Copy it to a new variable.", quoted(name)),
        ))
    }

    pub(super) fn tilde(&mut self, tilde: &DistributionStatement, location: Location) -> Result<StmtKind> {
        self.check_use_of_target("A `~` statement", location)?;
        let Name { text: family, location } = &tilde.distribution;
        let arguments: Vec<Typed> =
            tilde.arguments.iter().map(|argument| self.expression(argument)).collect::<Result<_>>()?;
        let types: Vec<Type> = arguments.iter().map(|argument| argument.ty.clone()).collect();
        let mut names = ["_lpmf", "_lpdf"].map(|suffix| format!("{family}{suffix}")).to_vec();
        names.retain(|name| self.is_function(name));
        names.extend(Some(format!("{family}_log")).filter(|old| self.overloads.contains_key(old)));
        let name = names.iter().find(|name| self.callee(name, &types).is_ok()).or(names.last());
        let name = name.ok_or_else(|| self.unknown_distribution(family, *location))?;
        let density = self.named(name, arguments, *location)?.code;
        match density.kind {
            ExprKind::Call(density) if tilde.lower.is_some() || tilde.upper.is_some() => {
                let point = if name.ends_with("_lpmf") { Type::INT } else { Type::REAL };
                let mut bound = |bound: &Option<ast::Expression>| {
                    bound.as_ref().map(|bound| self.expect(bound, &point, "A truncation point")).transpose()
                };
                let (lower, upper) = (bound(&tilde.lower)?, bound(&tilde.upper)?);
                let method = self.truncating(tilde, name, &density.callee, &types)?;
                Ok(StmtKind::Truncate(Box::new(Truncation { density: *density, lower, upper, method })))
            }
            _ => Ok(StmtKind::AddToTarget(density)),
        }
    }

    /// A distribution that is built in has a truncated form, unless the program defines its density or a tail anew.
    fn truncating(
        &self,
        tilde: &DistributionStatement,
        name: &str,
        density: &Callee,
        types: &[Type],
    ) -> Result<Truncating> {
        let (family, is_discrete) = (&tilde.distribution.text, name.ends_with("_lpmf"));
        let is_own = |suffix: &str| self.overloads.contains_key(&format!("{family}_{suffix}"));
        let is_builtin = matches!(density, Callee::Builtin(_)) && !["lcdf", "lccdf"].into_iter().any(is_own);
        if let Some(truncated) =
            library::truncated(name).filter(|_| is_builtin && !["cdf_log", "ccdf_log"].into_iter().any(is_own))
        {
            return Ok(Truncating::Builtin(Callee::Builtin(truncated)));
        }
        let point = if is_discrete { Type::INT } else { Type::REAL };
        let [lcdf, lccdf] = [["lcdf", "cdf_log"], ["lccdf", "ccdf_log"]]
            .map(|suffixes| self.tail(tilde, suffixes, types.to_vec(), point.clone()));
        let (lcdf, lccdf) = if tilde.upper.is_some() { (Some(lcdf?), lccdf.ok()) } else { (None, Some(lccdf?)) };
        // Only tails of one kind take their arguments alike.
        let is_user = |tail: &Callee| matches!(tail, Callee::Function(_));
        let lccdf = lccdf.filter(|lccdf| lcdf.as_ref().is_none_or(|lcdf| is_user(lcdf) == is_user(lccdf)));
        let (log_diff_exp, _) = builtin("log_diff_exp", &[Type::REAL, Type::REAL])?;
        Ok(Truncating::Tails { lcdf, lccdf, log_diff_exp, is_discrete })
    }

    /// A built-in distribution function is taken element by element, and a user's as it is defined.
    fn tail(
        &self,
        tilde: &DistributionStatement,
        suffixes: [&str; 2],
        mut types: Vec<Type>,
        point: Type,
    ) -> Result<Callee> {
        let Name { text: family, location } = &tilde.distribution;
        let names = suffixes.map(|suffix| format!("{family}_{suffix}"));
        let own = names.iter().find(|name| self.overloads.contains_key(*name));
        let missing = || self.fault(*location, format!("Truncation needs `{}`, and there is none.", names[0]));
        let name = own.or(names.iter().find(|name| self.is_function(name))).ok_or_else(missing)?;
        if own.is_none() {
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
