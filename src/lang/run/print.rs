//! `print`, `reject` and `fatal_error`.

use super::Interpreter;
use crate::fault::fault;
use crate::lang::code::Expression;
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::syntax::ast::{MessageKind, Printable};
use crate::lang::value::Value;
use crate::limits;
use crate::phrase::figure;

impl Interpreter<'_> {
    pub(super) fn message(&mut self, message: MessageKind, items: &[Printable<Expression>]) -> EvalResult<()> {
        let is_kept = message != MessageKind::Print
            || self.printed.as_ref().is_some_and(|lines| lines.len() < limits::PRINTED_LINES);
        let mut line = String::new();
        for item in items {
            match item {
                Printable::Text(text) if is_kept => line.push_str(text),
                Printable::Text(_) => {}
                // The value is evaluated even if the line is dropped, since it may draw random numbers.
                Printable::Value(value) => {
                    Some(self.value(value)?).filter(|_| is_kept).iter().for_each(|value| write(value, &mut line))
                }
            }
        }
        if line.len() > limits::PRINTED_BYTES {
            line.truncate(line.floor_char_boundary(limits::PRINTED_BYTES));
            line.push('…');
        }
        let line = line.replace(char::is_control, " ");
        match message {
            MessageKind::Print => {
                self.printed.iter_mut().filter(|_| is_kept).for_each(|lines| lines.push(line.clone()))
            }
            MessageKind::Reject => return Err(EvalError::Reject(fault!("The program rejects: {line}"))),
            MessageKind::FatalError => return Err(EvalError::Fatal(fault!("The program stops: {line}"))),
        }
        Ok(())
    }
}

fn write(value: &Value, line: &mut String) {
    match value {
        Value::Tuple(members) => write_list(['(', ')'], members.len(), line, |at, line| write(&members[at], line)),
        _ => write_elements(value.shape(), value.elements(), line),
    }
}

fn write_elements(shape: &[usize], elements: &[Real], line: &mut String) {
    let Some((&extent, inner)) = shape.split_first() else {
        return line.extend(elements.first().map(|element| match element.number() {
            whole if whole.fract() == 0.0 && whole.abs() < 1e15 => (whole as i64).to_string(),
            other => figure(other),
        }));
    };
    let stride = elements.len() / extent.max(1);
    write_list(['[', ']'], extent, line, |at, line| write_elements(inner, &elements[at * stride..][..stride], line));
}

fn write_list([open, close]: [char; 2], count: usize, line: &mut String, item: impl Fn(usize, &mut String)) {
    line.push(open);
    for at in 0..count {
        if line.len() > limits::PRINTED_BYTES {
            return;
        }
        line.push_str(if at == 0 { "" } else { ", " });
        item(at, line);
    }
    line.push(close);
}
