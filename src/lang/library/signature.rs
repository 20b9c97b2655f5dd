//! Signatures, written as `vector x, real[] y -> matrix`.
//!
//! An argument's type is a Stan type with `[]` for each array dimension, alternatives joined by `|`, or one of:
//!
//! | Word | Takes |
//! | --- | --- |
//! | `reals`, `ints`, `vectors` | one, or a list of them, as in Stan's manual |
//! | `vec`, `list`, `numbers` | either kind of vector; those and `real[]`; those and `matrix` |
//! | `T`, `I`, `array`, `any` | any numbers; any ints; any array; anything |
//! | `function<A;B;...;RESULT>` | a function; `...` is the trailing arguments, and `second` the second argument's type |
//! | `real[...]` | that type, in any number of array dimensions |
//! | `...` | any further arguments |
//!
//! A result may also be `first` (the first argument's type), `common` (the type that all share), `T` or `I` (their
//! shared shape, of reals or ints), or `reals`, `ints` or `vectors` (an array if any such argument is a list).

use crate::lang::types::{Base, Type};

const ALIASES: [(&str, &str); 3] = [
    ("vec", "vector|row_vector"),
    ("list", "vector|row_vector|real[]"),
    ("numbers", "vector|row_vector|matrix|real[]"),
];

/// A signature is kept as text and parsed on demand, since a program uses few of them.
pub struct Signature(String);

impl Signature {
    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    fn split(&self) -> (&str, &str) {
        self.0.split_once("-> ").unwrap_or_default()
    }

    /// The type and the name of each argument.
    pub fn arguments(&self) -> impl Iterator<Item = (&str, &str)> {
        let arguments = self.split().0.trim_end().split_terminator(", ");
        arguments.map(|argument| argument.split_once(' ').unwrap_or((argument, "")))
    }

    /// The pattern of the result's type.
    pub fn result(&self) -> &str {
        self.split().1
    }

    /// The type of the result for these argument types, or `None` if they don't match.
    pub fn result_for(&self, given: &[Type]) -> Option<Type> {
        let patterns: Vec<&str> = self.arguments().map(|(pattern, _)| pattern).collect();
        let fixed = patterns.strip_suffix(&["..."]).unwrap_or(&patterns);
        let (leading, trailing) = given.split_at_checked(fixed.len())?;
        let takes = |(pattern, argument): (&&str, &Type)| match callback(pattern) {
            Some(parts) => fits_callback(parts, argument, given, trailing),
            None => fits(pattern, argument),
        };
        let is_open = fixed.len() < patterns.len();
        if !((is_open || trailing.is_empty()) && fixed.iter().zip(leading).all(takes)) {
            return None;
        }
        result_type(self.result(), fixed, given)
    }

    pub fn display_arguments(&self) -> String {
        let shown = |(pattern, name): (&str, &str)| format!("{} {name}", display(pattern)).trim_end().to_owned();
        self.arguments().map(shown).collect::<Vec<_>>().join(", ")
    }
}

pub fn alternatives(pattern: &str) -> impl Iterator<Item = &str> {
    pattern
        .split('|')
        .flat_map(|word| ALIASES.iter().find(|(alias, _)| *alias == word).map_or(word, |(_, all)| all).split('|'))
}

fn callback(pattern: &str) -> Option<(&str, &str)> {
    pattern.strip_prefix("function<")?.strip_suffix('>')?.rsplit_once(';')
}

fn without_arrays(word: &str) -> (&str, usize) {
    let base = word.trim_end_matches("[]");
    (base, (word.len() - base.len()) / 2)
}

pub fn concrete(word: &str) -> Option<Type> {
    if let Some(members) = word.strip_prefix("tuple<").and_then(|rest| rest.strip_suffix('>')) {
        return Some(Type::of(Base::Tuple(members.split(';').map(concrete).collect::<Option<_>>()?)));
    }
    let (base, arrays) = without_arrays(word);
    let base = match base {
        "int" => Base::Int,
        "real" => Base::Real,
        "vector" => Base::Vector,
        "row_vector" => Base::RowVector,
        "matrix" => Base::Matrix,
        _ => return None,
    };
    Some(Type { base, arrays })
}

fn fits(pattern: &str, given: &Type) -> bool {
    alternatives(pattern).any(|word| match word {
        "reals" => fits("real|list", given),
        "ints" => fits("int|int[]", given),
        "vectors" => fits("vec|vector[]|row_vector[]", given),
        "T" => given.is_numeric(),
        "I" => given.base == Base::Int,
        "array" => given.arrays > 0,
        "any" => given.is_numeric() || matches!(given.base, Base::Tuple(_)),
        _ if word.ends_with("[...]") => fits(word.trim_end_matches("[...]"), &Type::of(given.base.clone())),
        _ => concrete(word).is_some_and(|wanted| given.fits(&wanted)),
    })
}

fn fits_callback((arguments, result): (&str, &str), function: &Type, given: &[Type], trailing: &[Type]) -> bool {
    let Base::Function(signature) = &function.base else { return false };
    let passed = arguments.split(';').flat_map(|word| match word {
        "..." => trailing.to_vec(),
        "second" => given.get(1).cloned().into_iter().collect(),
        _ => concrete(word).into_iter().collect(),
    });
    let passed: Vec<Type> = passed.collect();
    passed.len() == signature.arguments.len()
        && passed.iter().zip(&signature.arguments).all(|(passed, wanted)| passed.fits(wanted))
        && fits(result, &signature.result)
}

fn result_type(word: &str, patterns: &[&str], given: &[Type]) -> Option<Type> {
    let is_list = |(pattern, argument): (&&str, &Type)| match *pattern {
        "reals" | "ints" => !argument.is_scalar(),
        "vectors" => argument.arrays > 0,
        _ => false,
    };
    match without_arrays(word) {
        ("first", arrays) => Some(given.first()?.array(arrays)),
        ("common", _) => given.iter().find(|wanted| given.iter().all(|other| other.fits(wanted))).cloned(),
        ("T", _) => shared_shape(given).map(|shape| shape.promoted()),
        ("I", _) => shared_shape(given).map(|shape| Type::INT.array(shape.arrays)),
        (plural @ ("reals" | "ints" | "vectors"), _) => {
            Some(concrete(plural.trim_end_matches('s'))?.array(usize::from(patterns.iter().zip(given).any(is_list))))
        }
        _ => concrete(word),
    }
}

/// The type of an elementwise result.
/// Scalars combine with any container, and an array of ints with any container of its rank.
fn shared_shape(given: &[Type]) -> Option<Type> {
    let lead = given.iter().max_by_key(|argument| (argument.rank(), argument.base != Base::Int))?;
    let agrees =
        |other: &Type| other.is_scalar() || other == lead || (other.base == Base::Int && other.rank() == lead.rank());
    given.iter().all(agrees).then(|| lead.clone())
}

/// A pattern as Stan writes types.
pub fn display(pattern: &str) -> String {
    let list = |words: &str| words.split(';').map(display).collect::<Vec<_>>().join(", ");
    if let Some((arguments, result)) = callback(pattern) {
        return format!("({}) => {}", list(arguments), display(result));
    }
    let word = |word: &str| match (concrete(word), without_arrays(word)) {
        (Some(concrete), _) => concrete.to_string(),
        (None, _) if word.ends_with("[...]") => format!("array[...] {}", word.trim_end_matches("[...]")),
        (None, (base, 0)) => base.to_owned(),
        (None, (base, arrays)) => format!("array[{}] {base}", ",".repeat(arrays - 1)),
    };
    alternatives(pattern).map(word).collect::<Vec<_>>().join(" | ")
}
