//! No program takes the process down.

use super::*;
use crate::limits;

/// The detail of the error that a program ends in, on a stack as large as the server's.
fn refusal(text: String) -> String {
    let thread = std::thread::Builder::new().stack_size(2 * limits::PROGRAM_STACK_BYTES);
    thread.spawn(move || generated(&text).unwrap_err().detail.clone()).unwrap().join().unwrap()
}

fn giving(expression: String) -> String {
    format!("generated quantities {{ real x = {expression}; }}")
}

#[test]
fn deep_text_is_refused() {
    let many = 20_000;
    for expression in
        ["(".repeat(many), "-".repeat(many), "1^".repeat(many), "1 ? 1 : ".repeat(many), "f({".repeat(many)]
    {
        assert!(refusal(giving(expression)).contains("nested"));
    }
    assert!(refusal(giving("1 + ".repeat(many))).contains("parentheses"));
    assert!(refusal(giving(format!("x{}", "'".repeat(many)))).contains("parentheses"));
    assert!(refusal(format!("model {}", "{".repeat(many))).contains("nested"));
    assert!(refusal(format!("data {{ {}", "tuple(".repeat(many))).contains("nested"));
    assert!(refusal(" ".repeat(limits::PROGRAM_BYTES + 1)).contains("longer"));
}

#[test]
fn an_endless_recursion_stops_however_deep_its_frames() {
    for terms in [0, limits::EXPRESSION_HEIGHT - 10] {
        let text = format!(
            "functions {{ real f(real x) {{ return f(x){}; }} }} {}",
            " + 1".repeat(terms),
            giving("f(1)".into())
        );
        assert!(refusal(text).contains("recursion"));
    }
}

#[test]
fn huge_containers_are_refused_before_they_are_made() {
    let blocks = [
        "array[100000, 100000] real a;",
        "array[9999999, 9999999, 9999999, 0] real a;",
        "real a = sum(rep_vector(0, 2000000000));",
        "array[9999] int i = rep_array(1, 9999); real a = size({{1}}[i, i]);",
    ];
    for block in blocks {
        assert!(refusal(format!("transformed data {{ {block} }} {}", giving("1".into()))).contains("limit"), "{block}");
    }
    assert!(refusal("parameters { matrix[2000, 2000] m; }".into()).contains("limit"));
}

#[test]
fn an_endless_loop_meets_the_limit_or_an_interrupt() {
    let heavy = format!("if (0) x = {}1;", "1 + ".repeat(2_000));
    assert!(refusal(format!("generated quantities {{ real x; while (1) {{ {heavy} }} }}")).contains("endless"));
    let compiled = program("generated quantities { real x; while (1) {} }", &json!({})).unwrap();
    let interrupt = Interrupt::default();
    let mut evaluator = ModelEvaluator::new(compiled, &interrupt);
    interrupt.raise();
    let fault = evaluator.record(&[], Some(&mut stream(1, Purpose::Output, 0)), &mut [0.0]).unwrap_err();
    assert!(fault.detail.contains("interrupted"));
}
