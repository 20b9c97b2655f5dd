//! The functions block. Each function sees all the others, so a forward declaration is optional.

use super::Checker;
use crate::fault::Result;
use crate::lang::code;
use crate::lang::syntax::ast::{Block, Function, MessageKind, Statement, StmtKind};
use crate::lang::types::{Base, Signature, Type};
use crate::phrase::quoted;

/// The most overloads of one name. Each call searches them all.
const MOST_OVERLOADS: usize = 200;

impl Checker {
    pub fn functions(&mut self, functions: &[Function]) -> Result<()> {
        self.block = Block::Functions;
        let defined = || functions.iter().filter_map(|function| Some((function, function.body.as_ref()?)));
        defined().try_for_each(|(function, _)| self.declare_function(function))?;
        if let Some(function) = functions.iter().find(|function| !self.is_defined(&signature_of(function))) {
            let detail = format!(
                "{} is declared but not defined. External functions are not supported.",
                quoted(&function.name.text)
            );
            return Err(self.fault(function.name.location, detail));
        }
        defined().try_for_each(|(function, body)| self.define_function(function, body))?;
        (self.function, self.unit.slots, self.dataflow) = (None, 0, Default::default());
        Ok(())
    }

    fn is_defined(&self, signature: &Signature) -> bool {
        let overloads = self.overloads.get(&signature.name).into_iter().flatten();
        overloads.into_iter().any(|index| self.signatures[*index].arguments == signature.arguments)
    }

    fn declare_function(&mut self, function: &Function) -> Result<()> {
        let signature = signature_of(function);
        let ends = |suffixes: &[&str]| suffixes.iter().any(|suffix| signature.name.ends_with(suffix));
        let variate = signature.arguments.first().map(|variate| &variate.base);
        let problem = if self.is_defined(&signature) {
            "is already defined with these arguments"
        } else if self.overloads.get(&signature.name).is_some_and(|known| known.len() >= MOST_OVERLOADS) {
            "has too many definitions"
        } else if ends(&["_lupdf", "_lupmf"]) {
            "can't be defined. Define the `_lpdf` or `_lpmf` function, which serves for both"
        } else if ends(&["_lpdf", "_lpmf", "_lcdf", "_lccdf"]) && (signature.result != Type::REAL || variate.is_none())
        {
            "must take the variate first and return a real"
        } else if ends(&["_lpdf"]) && variate == Some(&Base::Int) {
            "has an int as its variate, so its name must end in `_lpmf`"
        } else if ends(&["_lpmf"]) && !matches!(variate, Some(Base::Int | Base::Tuple(_))) {
            "has reals as its variate, so its name must end in `_lpdf`"
        } else {
            self.overloads.entry(signature.name.clone()).or_default().push(self.signatures.len());
            self.signatures.push(signature);
            return self.check_rank(&function.result, function.name.location);
        };
        Err(self.fault(function.name.location, format!("{} {problem}.", quoted(&signature.name))))
    }

    fn define_function(&mut self, function: &Function, body: &Statement) -> Result<()> {
        (self.function, self.unit.slots) = (Some(signature_of(function)), 0);
        let is_void = function.result == Type::VOID;
        // In a non-void function, falling off the end is lowered to a `break`,
        // which the interpreter reports as a missing `return`.
        let ending = if is_void { code::StmtKind::Return(None) } else { code::StmtKind::Break };
        let code = self.body(|checker, code| {
            function.arguments.iter().try_for_each(|(ty, name)| checker.bind(name, ty.clone(), None).map(drop))?;
            checker.with_early_exits(&body.flattened(), &ending, 0, code)
        })?;
        if !is_void && !always_returns(body, true) {
            let detail = format!("{} can reach its end without a `return`.", quoted(&function.name.text));
            return Err(self.fault(function.name.location, detail));
        }
        self.unit.functions.push(code::Function { slots: self.unit.slots, body: code, is_void });
        Ok(())
    }
}

fn signature_of(function: &Function) -> Signature {
    let arguments = function.arguments.iter().map(|(ty, _)| ty.clone()).collect();
    Signature { name: function.name.text.clone(), arguments, result: function.result.clone() }
}

/// Whether every path through the statement ends in `return` or an error. With `trusts_loops`, a loop is assumed to run
/// and return, which the interpreter then checks.
pub fn always_returns(statement: &Statement, trusts_loops: bool) -> bool {
    let returns = |inner: &Statement| always_returns(inner, trusts_loops);
    match &statement.kind {
        StmtKind::Return(_) | StmtKind::Message(MessageKind::Reject | MessageKind::FatalError, _) => true,
        StmtKind::Block(statements) => statements.iter().any(returns),
        StmtKind::If(_, then_branch, Some(else_branch)) => returns(then_branch) && returns(else_branch),
        StmtKind::While(..) => trusts_loops,
        StmtKind::For(.., body) | StmtKind::ForEach(.., body) => trusts_loops && returns(body),
        _ => false,
    }
}
