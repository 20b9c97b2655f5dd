//! Prints graphs and tapes, for the manual and for whoever debugs a stage.

use std::fmt::Write;

use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Op, Real};
use crate::lang::tape::instructions::{Bytecode, Forward, Reverse, Scalar, Slot, Source, Span};
use crate::lang::tape::{Roots, Tape, prove, simplify};

/// The traced graph, the simplified graph and the tape of a log density.
pub fn listings(traced: &Graph, target: Real) -> [String; 3] {
    let (roots, interrupt) = (Roots::LogDensity(target), Interrupt::default());
    let conditions = traced.checks().iter().map(|check| ("check", check.holds));
    let conditions = conditions.chain(traced.guards().iter().map(|guard| ("guard", guard.real)));
    let simplified = simplify(traced, roots, prove(traced, roots).unwrap(), &interrupt).unwrap().compacted();
    let names = ["failed guards", "failed checks", "log density"];
    [
        graph(traced, conditions.chain([("log density", target)])),
        graph(&simplified.graph, names.into_iter().zip(simplified.roots)),
        tape(&Tape::density(traced, target, &interrupt).unwrap().code),
    ]
}

fn graph<'a>(graph: &Graph, roots: impl Iterator<Item = (&'a str, Real)>) -> String {
    let mut text = String::new();
    for node in 0..graph.len() {
        let operands = graph.operands(node);
        let expression = match graph.op(node) {
            Op::Linear => sum(real(operands[0]), graph.terms(node).map(|(weight, term)| [number(weight), real(term)])),
            op => call(op, operands.iter().map(|operand| real(*operand))),
        };
        writeln!(text, "#{node} = {expression}").unwrap();
    }
    roots.for_each(|(name, root)| writeln!(text, "{name}: {}", real(root)).unwrap());
    text
}

fn tape(code: &Bytecode) -> String {
    let forward = code.forward.iter().flat_map(|step| forward(code, step));
    let reverse = code.reverse.iter().rev().flat_map(|step| reverse(code, step));
    let lines = ["forward:".into()].into_iter().chain(forward.map(|line| format!("  {line}")));
    let lines = lines.chain([format!("reverse, from a{} = 1:", code.outputs[0])]);
    lines.chain(reverse.map(|line| format!("  {line}"))).map(|line| line + "\n").collect()
}

fn forward(code: &Bytecode, step: &Forward) -> Vec<String> {
    let line = match step {
        Forward::Scalars(span) => return code.scalars[span.range()].iter().map(|one| scalar(code, one)).collect(),
        Forward::Linear { out, start, matrix, pairs } => {
            let product = (matrix.terms.length > 0).then(|| ["matrix".into(), column('v', matrix.terms)]);
            let pairs = pairs.iter().map(|pair| pair.map(|factor| source(code, factor, out.length)));
            format!("{} = {}", column('v', *out), sum(value(code, *start), product.into_iter().chain(pairs)))
        }
        Forward::Map { op, out, operands, .. } => {
            let operands = operands.iter().map(|operand| source(code, *operand, out.length));
            format!("{} = {}", column('v', *out), call(*op, operands))
        }
        Forward::Dot { out, terms, weights } => {
            format!("v{out} = sum({} * {})", source(code, *weights, terms.length), column('v', *terms))
        }
        other => format!("{other:?}"),
    };
    vec![line]
}

fn scalar(code: &Bytecode, scalar: &Scalar) -> String {
    let value = |slot: Slot| value(code, slot);
    let (out, expression) = match *scalar {
        Scalar::MulAdd { out, a, b, c } => (out, sum(value(c), [[a, b].map(value)].into_iter())),
        Scalar::Products { out, start, pairs } => {
            (out, sum(value(start), code.pairs[pairs.range()].iter().map(|pair| pair.map(value))))
        }
        Scalar::Unary { op, out, a } => (out, call(Op::Unary(op), [a].into_iter().map(value))),
        Scalar::Binary { op, out, a, b } => (out, call(Op::Binary(op), [a, b].into_iter().map(value))),
        Scalar::LogSumExp { out, a, b } => (out, call(Op::LogSumExp, [a, b].into_iter().map(value))),
        Scalar::Select { out, operands } => (out, call(Op::Select, operands.into_iter().map(value))),
        Scalar::Primitive { index, out, operands } => {
            (out, call(Op::Primitive(index), operands.into_iter().map(value)))
        }
        Scalar::General { op, out, operands, .. } => {
            (out, call(op, code.lists[operands.range()].iter().copied().map(value)))
        }
    };
    format!("v{out} = {expression}")
}

fn reverse(code: &Bytecode, step: &Reverse) -> Vec<String> {
    let line = match *step {
        Reverse::Edges(span) => {
            let edges = code.edges[span.range()].iter().rev();
            return edges
                .map(|edge| format!("a{} += a{} * {}", edge.to, edge.from, value(code, edge.derivative)))
                .collect();
        }
        Reverse::Column { from, to, derivatives, .. } => {
            let to = column('a', Span { start: to, ..from });
            format!("{to} += {} * {}", column('a', from), source(code, derivatives, from.length))
        }
        Reverse::Collect { from, to, derivatives } => {
            format!("a{to} += sum({} * {})", column('a', from), source(code, derivatives, from.length))
        }
        Reverse::Spread { from, to, derivatives, .. } => {
            format!("{} += a{from} * {}", column('a', to), source(code, derivatives, to.length))
        }
        Reverse::Matrix { from, matrix } => format!("{} += matrix' * {}", column('a', matrix.terms), column('a', from)),
        ref other => format!("{other:?}"),
    };
    vec![line]
}

fn sum(start: String, products: impl Iterator<Item = [String; 2]>) -> String {
    let products = products.map(|[a, b]| if a == "1" { b } else { format!("{a} * {b}") });
    let terms: Vec<String> = [start].into_iter().filter(|start| start != "0").chain(products).collect();
    terms.join(" + ").replace("+ -", "- ").replace("- 1 * ", "- ")
}

fn call(op: Op, operands: impl Iterator<Item = String>) -> String {
    let name = match op {
        Op::Unary(unary) => format!("{unary:?}"),
        Op::Binary(binary) => format!("{binary:?}"),
        _ => format!("{op:?}"),
    };
    format!("{name}({})", operands.collect::<Vec<_>>().join(", "))
}

fn source(code: &Bytecode, source: Source, length: u32) -> String {
    match source {
        Source::Shared(slot) => value(code, slot),
        Source::Values(start) => column('v', Span { start, length }),
        Source::Data(_) => "data".into(),
    }
}

fn column(array: char, span: Span) -> String {
    format!("{array}[{:?}]", span.range())
}

/// A constant's number, or any other slot's name.
fn value(code: &Bytecode, slot: Slot) -> String {
    let constant = code.constants.iter().find(|(other, _)| *other == slot);
    constant.map_or_else(|| format!("v{slot}"), |(_, constant)| number(*constant))
}

fn real(real: Real) -> String {
    real.node().map_or_else(|| number(real.number()), |node| format!("#{node}"))
}

/// Three decimals are the same on every platform.
fn number(number: f64) -> String {
    ((number * 1e3).round() / 1e3 + 0.0).to_string()
}
